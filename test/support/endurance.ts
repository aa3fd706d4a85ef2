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

/** Pictures, and sound whose clock is 0.5% slow. Its last bytes say when the packet truly ended. */
export function driftingCamera(hours: number, frameRate = 25, packetMs = 40) {
  const key = short.video[0];
  const small = short.video.slice(1, 25).reduce((a, b) => (a.data.length < b.data.length ? a : b));
  const repeat = (count: number, make: (index: number) => Frame) => ({
    *[Symbol.iterator]() {
      for (let index = 0; index < count; index++) yield make(index);
    },
  });
  const video = repeat(3600 * frameRate * hours, (index) => {
    const pts = (90_000 / frameRate) * index;
    return { ...(index % 100 === 0 ? key : small), pts, dts: pts };
  });
  const sound = repeat((3_582_000 / packetMs) * hours, (index) => {
    const data = Buffer.alloc(16 * packetMs);
    const trueMs = Math.round((packetMs * index) / 0.995);
    data.writeUInt32BE(trueMs + packetMs, data.length - 4);
    return { ...frameOf(SOUND, data, 8 * packetMs * index), dts: 8 * trueMs };
  });
  return startCamera({ tracks: [video, sound], maxPayloadBytes: 9000 });
}

/** Muxes a drifting camera, and returns how far its sound ever was from its picture. */
export async function worstSkew(source: RtspSourceBin, onSeconds?: (seconds: number) => void) {
  const result = { skewMs: 0, seconds: 0, measurements: 0 };
  const judge = new Writable({
    write(chunk: Mp4Chunk, _, done) {
      const [pictures, sound] = runsOf(chunk);
      const trueMs = sound && chunk.readUInt32BE(chunk.length - 6);
      if (trueMs) {
        const playedMs = (sound.dts + sound.ticks) / 8;
        result.skewMs = Math.max(result.skewMs, Math.abs(playedMs - trueMs));
        result.measurements++;
      }
      if (pictures?.trackId === 1) result.seconds = (pictures.dts + pictures.ticks) / 90_000;
      onSeconds?.(result.seconds);
      done();
    },
  });
  const muxer = new Fmp4Muxer();
  const fed = (await source.setUp()).map((it) => pipeline(source.frames(it), muxer.input()));
  await Promise.all([...fed, pipeline(muxer, judge), source.start()]);
  return result;
}
