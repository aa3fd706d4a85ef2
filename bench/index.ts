// `npm run bench [-- CASE...] [--only=ROW]... [--runs=N] [--chart] [--against=CHECKOUT]`.
// docs/performance.md has the method. Linux only.
import { writeFileSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { installPrograms, missingMessage } from '../scripts/programs.js';
import { linked, liveCameras, oneGigabyte } from './cameras.js';
import { chartOf } from './chart.js';
import { firstViewer } from './first-viewer.js';
import { busyGateway, unwatchedCameras } from './gateway-loads.js';
import { latency } from './latency.js';
import { median, round } from './machine.js';
import { tsToHls } from './mpegts.js';
import type { Peer } from './peers.js';
import { recordingsByTime } from './recordings.js';
import { scaling, startUp } from './start-up.js';
import { startCamera } from './streams.js';
import { manyViewers } from './viewers.js';
import { webRtcDelay, webRtcSessions, webRtcViewers } from './webrtc.js';

type Row = Record<string, number | boolean>;
type Rows = Record<string, Row>;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: 'string', multiple: true, default: [''] },
    runs: { type: 'string', default: '1' },
    chart: { type: 'boolean' },
    against: { type: 'string' },
  },
});
const missing = installPrograms();
if (missing.length > 0) throw new Error(`The bench ${missingMessage(missing)}`);
await using camera = await startCamera();
const { full, low } = camera;

/** The median of each figure. Of several runs it adds the range of the first figure. */
function summary(runs: Row[]): Row {
  const columns = Object.keys(runs[0]).map(
    (name) => [name, runs.map((it) => Number(it[name]))] as const,
  );
  const [[, main]] = columns;
  return {
    ...Object.fromEntries(
      columns.map(([name, all]) => [
        name,
        name === 'isComplete' ? all.every(Boolean) : median(all),
      ]),
    ),
    ...(runs.length > 1 && { lowest: Math.min(...main), highest: Math.max(...main) }),
  };
}

/** Rows take turns, so that a slow spell of the machine falls on all of them. */
async function inTurn(runs: Record<string, () => Promise<Row>>): Promise<Rows> {
  const chosen = Object.entries(runs).filter(([name]) =>
    values.only.some((it) => name.includes(it)),
  );
  const results = chosen.map((): Row[] => []);
  for (let turn = 0; turn < Number(values.runs); turn++)
    for (const [index, [, run]] of chosen.entries()) results[index].push(await run());
  return Object.fromEntries(chosen.map(([name], index) => [name, summary(results[index])]));
}

const other = values.against && resolve(values.against, 'dist/cli/main.js');

/** A row for this build, and one for the build that it is measured against. */
const builds = (name: string, run: (command?: string) => Promise<Row>) => ({
  [name]: () => run(),
  ...(other && { [`${name}, other build`]: () => run(other) }),
});

const peers = (names: Peer[], run: (peer: Peer) => Promise<Row>) =>
  Object.fromEntries(names.map((peer) => [peer, () => run(peer)]));

const CASES: Record<string, () => Promise<Rows>> = {
  live: () =>
    inTurn({
      ...builds('Millrace, no flags', (command) => unwatchedCameras(full, 100, command)),
      ...builds('Millrace', (command) => liveCameras('Millrace', full, 100, { command })),
      ...peers(['ffmpeg', 'GStreamer', 'media-stream-library', 'floor'], (peer) =>
        liveCameras(peer, full, 100),
      ),
    }),
  udp: () =>
    inTurn(
      peers(['Millrace', 'ffmpeg', 'floor'], (peer) =>
        liveCameras(peer, full, 40, { transport: 'udp' }),
      ),
    ),
  // GStreamer's RTSP source gives packets out in real time, so it cannot take part.
  gigabyte: () =>
    inTurn({
      ...builds('Millrace', (command) => oneGigabyte('Millrace', full, command)),
      ...peers(['ffmpeg', 'media-stream-library', 'floor'], (peer) => oneGigabyte(peer, full)),
    }),
  elements: () =>
    inTurn({
      HlsPipeline: () => linked('pipeline', full),
      'linked by hand': () => linked('elements', full),
    }),
  busy: () => inTurn({ Millrace: () => busyGateway(full, 100) }),
  'first-viewer': () =>
    inTurn({
      ...builds('hls.js', (command) => firstViewer('hls.js', command)),
      ...builds('a bare <video>', (command) => firstViewer('a bare <video>', command)),
    }),
  scale: () =>
    inTurn({
      '100 on disk': () => liveCameras('Millrace', full, 100, { parent: tmpdir() }),
      '10 cameras': () => liveCameras('Millrace', full, 10),
      '100 at 0.4 Mbit/s': () => liveCameras('Millrace', low, 100),
      ...builds('1,000 at 0.4 Mbit/s', (command) =>
        liveCameras('Millrace', low, 1000, { command }),
      ),
    }),
  webrtc: () =>
    inTurn({
      'no sound': () => webRtcDelay(false),
      'with Opus': () => webRtcDelay(true),
      '50 viewers': () => webRtcViewers(full, 50),
    }),
  mpegts: () => tsToHls(full),
  sessions: () => webRtcSessions(low),
  viewers: () =>
    inTurn({
      ...builds('live.mp4', (command) => manyViewers(full, 'live.mp4', 500, command)),
      ...builds('RTSP', (command) => manyViewers(full, 'RTSP', 500, command)),
      ...builds('low-latency HLS', (command) => manyViewers(full, 'low-latency HLS', 500, command)),
      ...builds('plain HLS', (command) => manyViewers(full, 'plain HLS', 500, command)),
      'plain HLS from nginx': () => manyViewers(full, 'plain HLS from nginx', 500),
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
  recordings: () => recordingsByTime(full),
};

const COMPARED = [
  ['Millrace, no flags', 'ffmpeg'],
  ['Millrace', 'ffmpeg'],
  ['floor', 'Millrace'],
  ['HlsPipeline', 'linked by hand'],
  ['plain HLS from nginx', 'plain HLS'],
];

const unknown = positionals.find((name) => !Object.hasOwn(CASES, name));
if (unknown)
  throw new Error(`There is no case "${unknown}". There are: ${Object.keys(CASES).join(', ')}.`);
console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}`);
const results: Record<string, Rows> = {};
for (const name of positionals.length > 0 ? positionals : Object.keys(CASES)) {
  console.log(`\n${name}`);
  const rows = (results[name] = await CASES[name]());
  console.table(rows);
  for (const [ours, theirs] of COMPARED) {
    for (const figure of ['cpuPercent', 'cpuSeconds', 'megabytes']) {
      const ratio = Number(rows[theirs]?.[figure]) / Number(rows[ours]?.[figure]);
      if (ratio) console.log(`${figure}: ${theirs} takes ${round(ratio)} times as much as ${ours}`);
    }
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
