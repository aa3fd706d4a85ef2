import type { StreamStatus } from './status.js';

const METRICS: readonly [name: string, help: string, value: (stream: StreamStatus) => number][] = [
  ['up', '1 while the stream is live.', ({ state }) => Number(state === 'live')],
  ['viewers', 'Viewers over all protocols.', ({ viewers }) => viewers],
  ['received_bytes_total', 'Bytes of media received.', ({ bytesReceived }) => bytesReceived],
  ['lost_packets_total', 'RTP packets that never arrived.', ({ packetsLost }) => packetsLost],
  [
    'dropped_frames_total',
    'Frames and packets that could not be used.',
    ({ framesDropped }) => framesDropped,
  ],
  ['reconnections_total', 'Attempts to connect again.', ({ reconnections }) => reconnections],
];

/** The streams in Prometheus's text format. */
export async function metricsOf(
  streams: readonly StreamStatus[],
): Promise<{ type: string; text: string }> {
  const { Counter, Gauge, Registry } = await import('prom-client');
  const registry = new Registry();
  for (const [name, help, value] of METRICS) {
    const setup = {
      name: `millrace_stream_${name}`,
      help,
      labelNames: ['stream'],
      registers: [registry],
    };
    const metric = name.endsWith('_total') ? new Counter(setup) : new Gauge(setup);
    for (const stream of streams) metric.inc({ stream: stream.name }, value(stream));
  }
  return { type: registry.contentType, text: await registry.metrics() };
}
