// An RTMP publisher in memory, so that a message arrives at the very time that the fake clock shows.
import type { AudioFormat, VideoFormat } from '../../../index.js';
import { RtmpSourceBin } from '../../../net/rtmp/source-bin.js';
import { MessageType } from '../../../protocols/rtmp/message.js';
import type { ManualClock } from '../../../testing/index.js';
import { sendOnTime } from './send.js';
import type { Shot } from './shots.js';

const withLength = (set: Buffer) => Buffer.concat([Buffer.of(0, set.length), set]);

function sequenceHeader({ kind, frame: { format } }: Shot): Buffer {
  if (kind === 'audio') return Buffer.concat([Buffer.of(0xaf, 0), (format as AudioFormat).config!]);
  const [sps, pps] = (format as VideoFormat).parameterSets!;
  const header = Buffer.of(0x17, 0, 0, 0, 0, 1, ...sps.subarray(1, 4), 0xff, 0xe1);
  return Buffer.concat([header, withLength(sps), Buffer.of(1), withLength(pps)]);
}

function tagOf({ kind, frame: { data, keyframe } }: Shot): Buffer {
  const header = kind === 'audio' ? [0xaf, 1] : [keyframe ? 0x17 : 0x27, 1, 0, 0, 0];
  return Buffer.concat([Buffer.from(header), data]);
}

/** A source whose publisher sends the shots and leaves. Each track is declared as it begins. */
export function rtmpPublisher(clock: ManualClock, shots: readonly Shot[]): RtmpSourceBin {
  const ignore = () => undefined;
  const link = { clock, maxFrameBytes: 2 ** 24, holdUntil: ignore, hangUp: ignore };
  const source = new RtmpSourceBin(link);
  const declared = new Set<string>();
  const send = (shot: Shot) => {
    const timestamp = Math.round(shot.stampMs) >>> 0;
    const message = { type: MessageType[shot.kind], streamId: 1, timestamp };
    if (!declared.has(shot.kind)) source.receive({ ...message, body: sequenceHeader(shot) });
    declared.add(shot.kind);
    source.receive({ ...message, body: tagOf(shot) });
  };
  void sendOnTime(clock, shots, (due) => due.forEach(send)).then(() => source.conclude());
  return source;
}
