// An RTSP camera in memory, so that a packet arrives at the very time that the fake clock shows.
import { Duplex } from 'node:stream';
import { requireCodec } from '../../../protocols/codecs/table.js';
import { wallclockToNtp } from '../../../protocols/rtcp/ntp.js';
import { serializeRtcpPackets } from '../../../protocols/rtcp/serialize.js';
import { serializeRtpPacket } from '../../../protocols/rtp/packet.js';
import { serializeRtspMessage, type RtspRequest } from '../../../protocols/rtsp/message.js';
import { RtspParser } from '../../../protocols/rtsp/parser.js';
import { serializeSdp } from '../../../protocols/sdp/serialize.js';
import type { ManualClock } from '../../../testing/index.js';
import { sendOnTime } from './send.js';
import type { Kind, Shot } from './shots.js';

const REPORT_INTERVAL_MS = 5000;

/** What the sender reports take as the time of day: the true one, or what the timestamps say. */
export type Reports = 'none' | 'true' | 'by-stamps';

const onChannel = (channel: number, data: Buffer) =>
  serializeRtspMessage({ type: 'data', channel, data });

function trackOf({ frame }: Shot, index: number, reports: Reports) {
  const codec = requireCodec(frame.format.codec);
  const format = codec.toRtpFormat(frame.format, 96 + index);
  const [epoch, ssrc] = [Date.now(), index + 1];
  let [sequenceNumber, reportDueMs] = [0, -Infinity];
  const send = ({ frame, stampMs, filmedMs }: Shot): Buffer[] => {
    const timestamp = (123_456 * ssrc + Math.round((stampMs * format.clockRate) / 1000)) >>> 0;
    const packets = codec.packetize(frame, 60_000, format).map(({ payload, marker }) => {
      sequenceNumber = (sequenceNumber + 1) % 2 ** 16;
      const fields = { payloadType: 96 + index, sequenceNumber, timestamp, ssrc, marker, payload };
      return onChannel(2 * index, serializeRtpPacket(fields));
    });
    if (reports === 'none' || filmedMs < reportDueMs) return packets;
    reportDueMs = filmedMs + REPORT_INTERVAL_MS;
    const ntpTime = wallclockToNtp(epoch + (reports === 'true' ? filmedMs : stampMs));
    const report = { ssrc, ntpTime, rtpTimestamp: timestamp, packetCount: 0, octetCount: 0 };
    const rtcp = serializeRtcpPackets([{ type: 'sender-report', ...report, reports: [] }]);
    return [onChannel(2 * index + 1, rtcp), ...packets];
  };
  return { kind: frame.format.type as Kind, format, send };
}

/** The client's end of one connection. `onSent` is called after the last shot. */
export function rtspConnection(
  clock: ManualClock,
  shots: readonly Shot[],
  reports: Reports,
  onSent: (connection: Duplex) => void,
): Duplex {
  const tracks = (['video', 'audio'] as const)
    .flatMap((kind) => shots.find((it) => it.kind === kind) ?? [])
    .map((first, index) => trackOf(first, index, reports));
  const sdp = serializeSdp({
    tracks: tracks.map(({ format }, index) => ({ ...format, controlUrl: `track${index}` })),
  });
  const send = (due: readonly Shot[]) =>
    connection.push(
      Buffer.concat(due.flatMap((shot) => tracks.find((it) => it.kind === shot.kind)!.send(shot))),
    );
  const answer = ({ method, headers }: RtspRequest) => {
    const body = method === 'DESCRIBE' ? sdp : '';
    const transport = method === 'SETUP' ? `Transport: ${headers.get('transport')}\r\n` : '';
    connection.push(
      `RTSP/1.0 200 OK\r\nCSeq: ${headers.get('cseq')}\r\nSession: 1\r\n${transport}` +
        `Content-Type: application/sdp\r\nContent-Length: ${body.length}\r\n\r\n${body}`,
    );
    if (method === 'PLAY') void sendOnTime(clock, shots, send).then(() => onSent(connection));
  };
  const parser = new RtspParser({
    onMessage: (message) => message.type === 'request' && process.nextTick(answer, message),
  });
  const connection = new Duplex({
    read: () => undefined,
    write(data: Buffer, _, done) {
      parser.push(data);
      done();
    },
    final(done) {
      connection.push(null);
      done();
    },
  });
  return connection;
}
