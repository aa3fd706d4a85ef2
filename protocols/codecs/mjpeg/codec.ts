import type { RtpFormat, VideoFormat } from '../../../core/format.js';
import type { Codec } from '../codec.js';
import { JpegDepacketizer } from './depacketizer.js';
import { packetizeJpeg } from './packetize.js';
import { MAX_SIDE } from './size.js';

const RTP_CLOCK_RATE = 90_000;
const STATIC_PAYLOAD_TYPE = 26;

function fromRtpFormat({ clockRate, fmtp }: RtpFormat): VideoFormat {
  const width = Number(fmtp.width);
  const height = Number(fmtp.height);
  const isSize = [width, height].every((side) => side === (side & 0xffff) && side > 0);
  return { type: 'video', codec: 'mjpeg', clockRate, ...(isSize && { width, height }) };
}

/** The size goes into the SDP only if the RTP header has no room for it. */
function sizeParameters({ width = 0, height = 0 }: VideoFormat): RtpFormat['fmtp'] {
  return Math.max(width, height) > MAX_SIDE ? { width: String(width), height: String(height) } : {};
}

/** Motion JPEG in RTP by RFC 2435: each frame is a whole JPEG file. Browsers play none in MP4. */
export const mjpeg: Codec = {
  name: 'mjpeg',
  type: 'video',
  encodingNames: ['JPEG', 'MJPEG'],
  fromRtpFormat,
  toRtpFormat: (format) => ({
    type: 'video',
    codec: 'mjpeg',
    clockRate: RTP_CLOCK_RATE,
    rtpmap: { payloadType: STATIC_PAYLOAD_TYPE, encodingName: 'JPEG', clockRate: RTP_CLOCK_RATE },
    fmtp: sizeParameters(format as VideoFormat),
  }),
  createDepacketizer: (rtp, context) => new JpegDepacketizer(fromRtpFormat(rtp), context),
  packetize: packetizeJpeg,
};
