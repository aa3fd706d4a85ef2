// `npm run bench [-- CASE...] [--only=PEER] [--chart]`. docs/performance.md has the method. Linux only.
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { installPrograms, missingMessage } from '../scripts/programs.js';
import { liveCameras, oneGigabyte } from './cameras.js';
import { chartOf } from './chart.js';
import { latency } from './latency.js';
import { round } from './machine.js';
import { PEERS, type Peer } from './peers.js';
import { scaling, startUp } from './start-up.js';
import { startCamera } from './streams.js';
import { manyViewers } from './viewers.js';

type Row = Record<string, number | boolean>;
type Rows = Record<string, Row>;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { only: { type: 'string' }, chart: { type: 'boolean' } },
});
const missing = installPrograms();
if (missing.length > 0) throw new Error(`The bench ${missingMessage(missing)}`);
await using camera = await startCamera();
const { full, low } = camera;

async function inTurn(runs: Record<string, () => Promise<Row>>): Promise<Rows> {
  const rows: Rows = {};
  for (const [name, run] of Object.entries(runs))
    if (name.includes(values.only ?? '')) rows[name] = await run();
  return rows;
}

const peers = (names: string[], run: (peer: Peer) => Promise<Row>) =>
  inTurn(Object.fromEntries(names.map((peer) => [peer, () => run(peer as Peer)])));

const CASES: Record<string, () => Promise<Rows>> = {
  live: () => peers(Object.keys(PEERS), (peer) => liveCameras(peer, full, 100)),
  // GStreamer's RTSP source gives packets out in real time, so it cannot take part.
  gigabyte: () =>
    peers(
      Object.keys(PEERS).filter((it) => it !== 'GStreamer'),
      (peer) => oneGigabyte(peer, full),
    ),
  scale: () =>
    inTurn({
      '10 cameras': () => liveCameras('Millrace', full, 10),
      '100 at 0.4 Mbit/s': () => liveCameras('Millrace', low, 100),
      '1,000 at 0.4 Mbit/s': () => liveCameras('Millrace', low, 1000),
    }),
  modes: () =>
    inTurn({
      'low-latency HLS': () => liveCameras('Millrace', full, 100, []),
      'on disk': () => liveCameras('Millrace', full, 100, undefined, tmpdir()),
      UDP: () => liveCameras('Millrace', full, 100, ['--no-low-latency', '--transport', 'udp']),
    }),
  viewers: () =>
    inTurn({
      'live.mp4': () => manyViewers(full, 'live.mp4', 500),
      RTSP: () => manyViewers(full, 'RTSP', 500),
      'low-latency HLS': () => manyViewers(full, 'low-latency HLS', 500),
    }),
  latency: () =>
    inTurn({
      'hls.js': () => latency('hls.js', false),
      'hls.js, with sound': () => latency('hls.js', true),
      dashboard: () => latency('dashboard', false),
      'dashboard, with sound': () => latency('dashboard', true),
    }),
  start: () => inTurn({ Millrace: () => startUp(full) }),
  convert: () => scaling(full),
};

const unknown = positionals.find((name) => !Object.hasOwn(CASES, name));
if (unknown)
  throw new Error(`There is no case "${unknown}". There are: ${Object.keys(CASES).join(', ')}.`);
console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}`);
const results: Record<string, Rows> = {};
for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) {
  console.log(`\n${name}`);
  const rows = (results[name] = await CASES[name]());
  console.table(rows);
  for (const figure of ['cpuPercent', 'cpuSeconds', 'megabytes', 'wallSeconds']) {
    const ratio = Number(rows.ffmpeg?.[figure]) / Number(rows.Millrace?.[figure]);
    if (ratio) console.log(`${figure}: ffmpeg takes ${round(ratio)} times as much as Millrace`);
  }
  if (Object.values(rows).some(({ isComplete }) => isComplete === false)) process.exitCode = 1;
}
if (values.chart) {
  const svg = chartOf([
    ['100 live cameras: CPU for each, % of a core', results.live, 'cpuPercent'],
    ['100 live cameras: memory for each, MB', results.live, 'megabytes'],
    ['1 GB as fast as it is read: CPU, seconds', results.gigabyte, 'cpuSeconds'],
  ]);
  writeFileSync(join(import.meta.dirname, '../docs/performance.svg'), svg);
}
