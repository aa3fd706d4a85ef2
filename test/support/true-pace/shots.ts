// What a sender films, how it stamps it and when it sends it. A fault changes one of the three.
import type { Frame } from '../../../index.js';
import { syntheticAudio, syntheticVideo } from '../judge/index.js';

export type Kind = 'video' | 'audio';

export interface Shot {
  readonly kind: Kind;
  readonly frame: Frame;
  readonly filmedMs: number;
  readonly stampMs: number;
  readonly sentMs: number;
}

export type Fault = (shots: readonly Shot[]) => Shot[];

interface FilmOptions {
  readonly seconds: number;
  readonly frameRate?: number;
  readonly kinds?: readonly Kind[];
  readonly startMs?: number;
  readonly gop?: number;
}

/** One connection of a correct sender, with faults applied in their order. */
export function film(options: FilmOptions, ...faults: Fault[]): Shot[] {
  const { kinds = ['video', 'audio'], startMs = 0 } = options;
  const tracks = { video: syntheticVideo, audio: syntheticAudio };
  const correct = kinds.flatMap((kind) =>
    tracks[kind]({ ...options, firstIndex: Math.round(startMs) }).map((frame): Shot => {
      const filmedMs = (1000 * frame.pts) / frame.format.clockRate;
      return { kind, frame, filmedMs, stampMs: filmedMs - startMs, sentMs: filmedMs - startMs };
    }),
  );
  const bySending = (shots: Shot[]) => shots.sort((a, b) => a.sentMs - b.sentMs);
  return faults.reduce((shots, fault) => bySending(fault(shots)), bySending(correct));
}

const stamping =
  (kind: Kind | 'both', stamp: (shot: Shot) => number): Fault =>
  (shots) =>
    shots.map((it) => (kind === 'both' || it.kind === kind ? { ...it, stampMs: stamp(it) } : it));

/** Moves the times of sending. As on TCP, nothing overtakes. */
export const sending =
  (sent: (shot: Shot) => number): Fault =>
  (shots) => {
    let lastMs = -Infinity;
    return shots.map((it) => ({ ...it, sentMs: (lastMs = Math.max(lastMs, sent(it))) }));
  };

/** The timestamps advance `speed` seconds in a second. */
export const clockRate = (kind: Kind | 'both', speed: number) =>
  stamping(kind, ({ stampMs }) => stampMs * speed);

export const jump = (kind: Kind | 'both', atMs: number, byMs: number) =>
  stamping(kind, ({ stampMs, sentMs }) => stampMs + (sentMs >= atMs ? byMs : 0));

export const stampJitter = (kind: Kind, ms: number, random: () => number) =>
  stamping(kind, ({ stampMs }) => stampMs + ms * random());

export const linkJitter = (ms: number, random: () => number) =>
  sending(({ sentMs }) => sentMs + ms * random());

export const replay = (speed: number) => sending(({ sentMs }) => sentMs / speed);

/** Nothing comes for a while, and then all of it at once. */
export const stall = (atMs: number, ms: number) =>
  sending(({ sentMs }) => (sentMs >= atMs ? Math.max(sentMs, atMs + ms) : sentMs));

/** The link falls evenly behind by `lagMs` within `ms`, and takes as long again to catch up. */
export const slowLink = (atMs: number, ms: number, lagMs: number) =>
  sending(({ sentMs }) => sentMs + lagMs * Math.max(0, 1 - Math.abs(sentMs - atMs - ms) / ms));

/** A track sends nothing for a while. Video then goes on at a key frame. */
export const silence =
  (kind: Kind, fromMs: number, toMs: number): Fault =>
  (shots) => {
    const next = shots.find((it) => it.kind === kind && it.sentMs >= toMs && it.frame.keyframe);
    const untilMs = next?.sentMs ?? Infinity;
    return shots.filter((it) => it.kind !== kind || it.sentMs < fromMs || it.sentMs >= untilMs);
  };

/** Only key frames are sent for a while. */
export const sparsePictures =
  (fromMs: number, toMs: number): Fault =>
  (shots) => {
    const kept = new Set(silence('video', fromMs, toMs)(shots));
    return shots.filter((it) => kept.has(it) || it.frame.keyframe);
  };

/** Numbers from 0 to 1 that are the same in every run. */
export function seeded(seed: number): () => number {
  let state = (Math.abs(seed) % 0x7ffffffe) + 1;
  return () => (state = (state * 48_271) % 0x7fffffff) / 0x7fffffff;
}
