// Senders that the property test has found at fault with other seeds.
import { judgeSender, type RandomSender } from '../../support/true-pace/random-sender.js';

const SENDERS = {
  'a late audio track whose false clock also dates its reports': {
    protocol: 'rtsp',
    reports: 'by-stamps',
    output: 'hls',
    kinds: ['video', 'audio'],
    frameRate: 25,
    clock: { kind: 'audio', speed: 1.04 },
    stampJitterMs: 0,
    linkJitterMs: 0,
    seed: 1169821060,
    connections: [
      {
        seconds: 68,
        late: { kind: 'audio', ms: 3976 },
        silent: { kind: 'video', atMs: 20514, ms: 5911 },
      },
    ],
  },
  'a late audio track with a slow clock, over RTMP': {
    protocol: 'rtmp',
    reports: 'none',
    output: 'mp4',
    kinds: ['video', 'audio'],
    frameRate: 10,
    clock: { kind: 'audio', speed: 0.84 },
    stampJitterMs: 0,
    linkJitterMs: 10,
    seed: 7,
    connections: [
      {
        seconds: 65,
        late: { kind: 'audio', ms: 5254 },
        silent: { kind: 'audio', atMs: 14772, ms: 7257 },
        sparse: { atMs: 17331, ms: 8284 },
        jump: { kind: 'video', atMs: 12721, byMs: -3600000 },
      },
    ],
  },
  'a late audio track with a fast clock, over RTMP': {
    protocol: 'rtmp',
    reports: 'by-stamps',
    output: 'mp4',
    kinds: ['video', 'audio'],
    frameRate: 10,
    clock: { kind: 'audio', speed: 1.2 },
    stampJitterMs: 8,
    linkJitterMs: 0,
    seed: 559443054,
    connections: [
      {
        seconds: 58,
        late: { kind: 'audio', ms: 6103 },
        silent: { kind: 'video', atMs: 18917, ms: 7565 },
        sparse: { atMs: 21262, ms: 8846 },
      },
      {
        seconds: 51,
        late: { kind: 'video', ms: 6917 },
        sparse: { atMs: 12561, ms: 9859 },
        jump: { kind: 'both', atMs: 21597, byMs: -30000 },
        stall: { atMs: 25286, ms: 2314 },
      },
    ],
  },
  'a jump after video that began in a stall': {
    protocol: 'rtmp',
    reports: 'by-stamps',
    output: 'hls',
    kinds: ['video', 'audio'],
    frameRate: 30,
    stampJitterMs: 0,
    linkJitterMs: 0,
    seed: 1840322297,
    connections: [
      {
        seconds: 50,
        late: { kind: 'video', ms: 7747 },
        jump: { kind: 'both', atMs: 24103, byMs: 30000 },
        stall: { atMs: 5768, ms: 4402 },
      },
    ],
  },
  'a jump of a clock that runs fast': {
    protocol: 'rtmp',
    reports: 'true',
    output: 'mp4',
    kinds: ['video'],
    frameRate: 10,
    clock: { kind: 'video', speed: 1.2 },
    stampJitterMs: 0,
    linkJitterMs: 10,
    seed: 1623161960,
    connections: [
      {
        seconds: 62,
        silent: { kind: 'audio', atMs: 19842, ms: 4067 },
        jump: { kind: 'both', atMs: 29229, byMs: 30000 },
        stall: { atMs: 23679, ms: 5865 },
      },
      {
        seconds: 61,
        silent: { kind: 'video', atMs: 14156, ms: 7858 },
        jump: { kind: 'both', atMs: 14378, byMs: 3600000 },
        stall: { atMs: 9914, ms: 260 },
      },
    ],
  },
  'a jump just after sparse pictures': {
    protocol: 'rtsp',
    reports: 'by-stamps',
    output: 'low-latency',
    kinds: ['video'],
    frameRate: 10,
    stampJitterMs: 0,
    linkJitterMs: 0,
    seed: 1694244463,
    connections: [
      {
        seconds: 51,
        silent: { kind: 'video', atMs: 17794, ms: 5902 },
        sparse: { atMs: 6014, ms: 6632 },
        jump: { kind: 'video', atMs: 15054, byMs: -30000 },
        stall: { atMs: 2735, ms: 5227 },
      },
    ],
  },
  'a playlist that has been longer than it is': {
    protocol: 'rtmp',
    reports: 'true',
    output: 'low-latency',
    kinds: ['video', 'audio'],
    frameRate: 10,
    stampJitterMs: 0,
    linkJitterMs: 0,
    seed: 506729529,
    connections: [
      {
        seconds: 60,
        late: { kind: 'audio', ms: 5123 },
        sparse: { atMs: 421, ms: 11679 },
        jump: { kind: 'audio', atMs: 19473, byMs: -3600000 },
      },
      {
        seconds: 64,
        silent: { kind: 'audio', atMs: 17669, ms: 761 },
        stall: { atMs: 5945, ms: 4234 },
      },
    ],
  },
  'short segments that together have the peak rate': {
    protocol: 'rtmp',
    reports: 'by-stamps',
    output: 'low-latency',
    kinds: ['video', 'audio'],
    frameRate: 25,
    stampJitterMs: 8,
    linkJitterMs: 10,
    seed: 234844476,
    connections: [
      {
        seconds: 69,
        late: { kind: 'audio', ms: 6149 },
        silent: { kind: 'video', atMs: 22048, ms: 3602 },
        sparse: { atMs: 8994, ms: 3593 },
        jump: { kind: 'audio', atMs: 27954, byMs: 3600000 },
      },
    ],
  },
};

describe('A sender with several faults of time', () => {
  for (const [title, sender] of Object.entries(SENDERS))
    it(`comes out right with ${title}`, () => judgeSender(sender as unknown as RandomSender));
});
