import { addAbortSignal } from 'node:stream';
import type { ChannelPacket, RtpPacket } from '../../core/chunks.js';
import { toMillraceError, type Warning } from '../../core/errors.js';
import type { RtpFormat } from '../../core/format.js';
import { Reordering } from '../../elements/rtp/reordering.js';
import { reorderWindow } from '../../elements/rtp/jitter-buffer.js';
import { UdpSource, type UdpSourceOptions } from '../../elements/rtp/udp-source.js';
import { TsDemuxer } from '../../protocols/mpegts/demuxer.js';
import { CLOCK_RATE, PACKET_BYTES } from '../../protocols/mpegts/packet.js';
import { isRtcp, parseRtpPacket } from '../../protocols/rtp/packet.js';
import type { SampleInput } from '../../sources/sample-input.js';

const MP2T: RtpFormat = {
  type: 'video',
  codec: 'mp2t',
  clockRate: CLOCK_RATE,
  rtpmap: { payloadType: 33, encodingName: 'MP2T', clockRate: CLOCK_RATE },
  fmtp: {},
};

/** RTP holds whole packets of MPEG-TS (RFC 2250, 2). Bare datagrams may be cut anywhere. */
function asRtp({ data, wallclock }: ChannelPacket): RtpPacket | undefined {
  try {
    const fields = (data[0] ?? 0) >> 6 === 2 ? parseRtpPacket(data) : undefined;
    const isTs = fields?.payload[0] === 0x47 && fields.payload.length % PACKET_BYTES === 0;
    return isTs ? { ...fields, format: MP2T, pts: 0, wallclock, discontinuity: false } : undefined;
  } catch {
    return undefined;
  }
}

/** Takes RTP packets in their order. The counters of MPEG-TS alone would miss a loss of 16 packets. */
export function addRtp(demuxer: TsDemuxer, { payload, discontinuity }: RtpPacket): void {
  if (discontinuity) demuxer.noteLoss('RTP packets were lost');
  demuxer.add(payload);
}

/** Reads MPEG-TS, bare or in RTP, from a UDP port. */
export async function readTsDatagrams(
  address: UdpSourceOptions,
  input: SampleInput,
): Promise<void> {
  const { clock, signal } = input;
  const demuxer = new TsDemuxer(input, input.limits);
  const socket = addAbortSignal(signal, new UdpSource({ ...address, clock }));
  let cancelTimer: (() => void) | undefined;
  const guarded = (step: () => void): void => {
    try {
      step();
    } catch (thrown) {
      socket.destroy(toMillraceError(thrown));
    }
  };
  const reordering = new Reordering({
    ...reorderWindow({}),
    host: {
      clock,
      after: (delayMs, callback) =>
        (cancelTimer = clock.schedule(delayMs, () => guarded(callback))),
      count: (counter, amount = 1) => (counter === 'lost' ? input.lose(amount) : input.drop()),
      warn: (code, message) => input.warn(code, message),
    },
    isHeldUp: () => false,
    emit: (packet) => addRtp(demuxer, packet),
    onLoss: () => undefined,
  });
  socket.on('warning', ({ code, message }: Warning) => input.warn(code, message));
  let isRtp = false;
  try {
    for await (const datagram of socket as AsyncIterable<ChannelPacket>) {
      const packet = asRtp(datagram);
      if (packet) reordering.add(packet);
      else if (!(isRtp && isRtcp(datagram.data))) demuxer.add(datagram.data);
      isRtp ||= packet !== undefined;
      await input.ready();
    }
  } finally {
    cancelTimer?.();
    demuxer.breakOff();
  }
}
