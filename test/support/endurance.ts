// Long runs that the tests keep short, and that bench/soak.ts runs in full.
import type { EventEmitter } from 'node:events';
import { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { Fmp4Muxer, RtspSourceBin, type Frame, type Mp4Chunk } from '../../index.js';
import { short, startCamera } from './camera.js';
import { frameOf } from './encoded.js';
import { runsOf } from './mp4.js';

const SOUND = {
  type: 'audio',
  codec: 'l16',
  clockRate: 8000,
  sampleRate: 8000,
  channels: 1,
} as const;

/** Every listener on a bin, and on all that is in it. */
export function listenersIn(
  node: EventEmitter & { children?: ReadonlyMap<string, EventEmitter> },
): number {
  const own = node.eventNames().reduce((sum, name) => sum + node.listenerCount(name), 0);
  return [...(node.children?.values() ?? [])].reduce((sum, it) => sum + listenersIn(it), own);
}

const repeat = (count: number, make: (index: number) => Frame) => ({
  *[Symbol.iterator]() {
    for (let index = 0; index < count; index++) yield make(index);
  },
});

let smallest: Frame | undefined;
function pictureAt(index: number): Frame {
  smallest ??= short.video.slice(1, 25).reduce((a, b) => (a.data.length < b.data.length ? a : b));
  return index % 100 === 0 ? short.video[0] : smallest;
}

/** Pictures, and sound whose clock is 0.5% slow. Its last bytes say when the packet truly ended. */
export function driftingCamera(hours: number, frameRate = 25, packetMs = 40) {
  const video = repeat(3600 * frameRate * hours, (index) => {
    const pts = (90_000 / frameRate) * index;
    return { ...pictureAt(index), pts, dts: pts };
  });
  const sound = repeat((3_582_000 / packetMs) * hours, (index) => {
    const data = Buffer.alloc(16 * packetMs);
    const trueMs = Math.round((packetMs * index) / 0.995);
    data.writeUInt32BE(trueMs + packetMs, data.length - 4);
    return { ...frameOf(SOUND, data, 8 * packetMs * index), dts: 8 * trueMs };
  });
  return startCamera({ tracks: [video, sound], maxPayloadBytes: 9000 });
}

/** A camera that films 24 pictures a second, and stamps them as 25. Its audio is right. */
export function slowVideoCamera(hours: number) {
  const video = repeat(3600 * 24 * hours, (index) => ({
    ...pictureAt(index),
    pts: 3600 * index,
    dts: 3750 * index,
  }));
  const audio = repeat(90_000 * hours, (index) => frameOf(SOUND, Buffer.alloc(640), 320 * index));
  return startCamera({ tracks: [video, audio], maxPayloadBytes: 9000 });
}

/** By this many pictures, the clock of a `slowVideoCamera` must have been repaired. */
const REPAIRED_BY_PICTURE = 5 * 24;

/** Muxes a `slowVideoCamera`. Returns how far a picture was from its time, before the repair and after. */
export async function worstPictureError(source: RtspSourceBin) {
  const result = { earlyErrorMs: 0, errorMs: 0, pictures: 0, audioSeconds: 0, discontinuities: 0 };
  await muxInto(source, (chunk) => {
    result.discontinuities += Number(chunk.discontinuity);
    for (const { trackId, dts, ticks, samples } of runsOf(chunk)) {
      if (trackId === 2) result.audioSeconds = (dts + ticks) / SOUND.clockRate;
      if (trackId !== 1) continue;
      result.pictures += samples;
      const errorMs = Math.abs((dts + ticks) / 90 - (1000 * result.pictures) / 24);
      const key = result.pictures > REPAIRED_BY_PICTURE ? 'errorMs' : 'earlyErrorMs';
      result[key] = Math.max(result[key], Math.round(errorMs));
    }
  });
  return result;
}

async function muxInto(source: RtspSourceBin, onChunk: (chunk: Mp4Chunk) => void) {
  const sink = new Writable({
    write(chunk: Mp4Chunk, _, done) {
      onChunk(chunk);
      done();
    },
  });
  const muxer = new Fmp4Muxer();
  const fed = (await source.setUp()).map((it) => pipeline(source.frames(it), muxer.input()));
  await Promise.all([...fed, pipeline(muxer, sink), source.start()]);
}

/** Muxes a drifting camera, and returns how far its sound ever was from its picture. */
export async function worstSkew(source: RtspSourceBin, onSeconds?: (seconds: number) => void) {
  const result = { skewMs: 0, seconds: 0, measurements: 0 };
  await muxInto(source, (chunk) => {
    const [pictures, sound] = runsOf(chunk);
    const trueMs = sound && chunk.readUInt32BE(chunk.length - 6);
    if (trueMs) {
      const playedMs = (sound.dts + sound.ticks) / 8;
      result.skewMs = Math.max(result.skewMs, Math.abs(playedMs - trueMs));
      result.measurements++;
    }
    if (pictures?.trackId === 1) result.seconds = (pictures.dts + pictures.ticks) / 90_000;
    onSeconds?.(result.seconds);
  });
  return result;
}
