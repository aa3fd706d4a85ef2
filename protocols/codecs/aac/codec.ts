import type { Frame } from '../../../core/chunks.js';
import { MillraceError } from '../../../core/errors.js';
import type { AudioFormat, Format, RtpFormat } from '../../../core/format.js';
import type { Codec, RtpPayload } from '../codec.js';
import { cutPayloads } from '../cut-payloads.js';
import { assumeAac, describeAac, type AacStream } from './config.js';
import { AacDepacketizer } from './depacketizer.js';
import { readElements, serializeElement, serializeMuxConfig } from './latm.js';
import { declaredLatm, LatmDepacketizer } from './latm-depacketizer.js';
import { aacPacking, readDescriptors } from './mp4.js';
import { AacPayloadReader } from './payload-reader.js';
import { AacStreamTracker } from './stream-tracker.js';

/** The length of the header section, and one AAC-hbr header (RFC 3640, 3.3.6). */
const HEADER_BYTES = 4;
const LATM = 'MP4A-LATM';
const MAX_UNIT_BYTES = 2 ** 13 - 1;

function streamOf(format: Format): AacStream {
  const { config, sampleRate, channels } = format as AudioFormat;
  return (config && describeAac(config)) ?? assumeAac(sampleRate, channels);
}

function toRtpFormat(format: Format, payloadType: number): RtpFormat {
  const { sampleRate: clockRate, channels, config } = streamOf(format).format;
  return {
    type: 'audio',
    codec: 'aac',
    clockRate,
    rtpmap: { payloadType, encodingName: 'MPEG4-GENERIC', clockRate, channels },
    fmtp: {
      streamtype: '5',
      'profile-level-id': '1',
      mode: 'AAC-hbr',
      sizelength: '13',
      indexlength: '3',
      indexdeltalength: '3',
      config: config.toString('hex'),
    },
  };
}

function packetize({ data }: Frame, maxBytes: number): RtpPayload[] {
  if (data.length > MAX_UNIT_BYTES) {
    throw new MillraceError(
      'FRAME_MALFORMED',
      `An AAC frame has ${data.length} bytes, and RTP carries at most ${MAX_UNIT_BYTES}. ` +
        'Give the payloader one raw frame at a time.',
    );
  }
  const payloads = [];
  for (let at = 0; at < data.length;) {
    const end = Math.min(data.length, at + maxBytes - HEADER_BYTES);
    const payload = Buffer.allocUnsafe(HEADER_BYTES + end - at);
    payload.writeUInt16BE(16, 0);
    payload.writeUInt16BE(data.length << 3, 2);
    data.copy(payload, HEADER_BYTES, at, end);
    payloads.push({ payload, marker: end === data.length });
    at = end;
  }
  return payloads;
}

function createPayloadTimer(rtp: RtpFormat): (payload: Buffer) => number | undefined {
  const reader = new AacPayloadReader(rtp.fmtp);
  const tracker = new AacStreamTracker(rtp);
  return (payload) => {
    const content = payload.length > 0 ? reader.read(payload) : undefined;
    if (!content || !('units' in content) || !content.units[0]) return undefined;
    tracker.unwrap(content.units[0]);
    const { frameSamples, sampleRate } = tracker.stream.config;
    return (1000 * content.units.length * frameSamples) / sampleRate;
  };
}

function isLatm(encodingName = ''): boolean {
  return encodingName.toUpperCase() === LATM;
}

function toLatmFormat(format: Format, payloadType: number): RtpFormat {
  const plain = toRtpFormat(format, payloadType);
  const config = serializeMuxConfig(streamOf(format)).toString('hex');
  const fmtp = { 'profile-level-id': '41', cpresent: '0', config };
  return { ...plain, rtpmap: { ...plain.rtpmap, encodingName: LATM }, fmtp };
}

function createLatmTimer(rtp: RtpFormat): (payload: Buffer) => number | undefined {
  const { config, inBand } = declaredLatm(rtp);
  const { frameSamples, sampleRate } = config.stream.config;
  let owedBytes = 0;
  return (payload) => {
    const isFragment = owedBytes > 0 && owedBytes >= payload.length;
    owedBytes = isFragment ? owedBytes - payload.length : 0;
    // A config in band may have changed the rate.
    const found = inBand || isFragment ? undefined : readElements(payload, config, false);
    if (found && 'units' in found) return (1000 * found.units.length * frameSamples) / sampleRate;
    if (found) owedBytes = found.neededBytes - payload.length;
    return undefined;
  };
}

/** AAC: in RTP by RFC 3640 or as LATM by RFC 6416, and in MP4 as `mp4a`. */
export const aac: Codec = {
  name: 'aac',
  type: 'audio',
  encodingNames: ['MPEG4-GENERIC', LATM],
  fromRtpFormat: (rtp) =>
    (isLatm(rtp.rtpmap.encodingName) ? declaredLatm(rtp).config : new AacStreamTracker(rtp)).stream
      .format,
  toRtpFormat: (format, payloadType, encodingName) =>
    (isLatm(encodingName) ? toLatmFormat : toRtpFormat)(format, payloadType),
  createDepacketizer: (rtp, context) =>
    new (isLatm(rtp.rtpmap.encodingName) ? LatmDepacketizer : AacDepacketizer)(rtp, context),
  packetize: (frame, maxBytes, { rtpmap }) =>
    isLatm(rtpmap.encodingName)
      ? cutPayloads(serializeElement(frame.data), maxBytes)
      : packetize(frame, maxBytes),
  createPayloadTimer: (rtp) =>
    (isLatm(rtp.rtpmap.encodingName) ? createLatmTimer : createPayloadTimer)(rtp),
  mp4: (format) => aacPacking(streamOf(format), format.clockRate),
  sampleEntryTypes: ['mp4a'],
  fromSampleEntry: (find, clockRate) => readDescriptors(find('esds'), clockRate),
};
