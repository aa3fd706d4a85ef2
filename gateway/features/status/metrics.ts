import type { Metric } from '../../feature.js';
import type { StreamStatus } from '../../status.js';

export const STREAM_METRICS: readonly Metric[] = [
  { name: 'up', help: '1 while the stream is live.', value: (it) => Number(it.state === 'live') },
  { name: 'viewers', help: 'Viewers over all protocols.', value: (it) => it.viewers },
  {
    name: 'received_bytes_total',
    help: 'Bytes of media received.',
    value: (it) => it.bytesReceived,
  },
  {
    name: 'lost_packets_total',
    help: 'RTP packets that never arrived.',
    value: (it) => it.packetsLost,
  },
  {
    name: 'dropped_frames_total',
    help: 'Frames and packets that could not be used.',
    value: (it) => it.framesDropped,
  },
  {
    name: 'reconnections_total',
    help: 'Attempts to connect again.',
    value: (it) => it.reconnections,
  },
  {
    name: 'last_frame_timestamp_seconds',
    help: 'When the latest frame came.',
    value: ({ lastFrame }) => lastFrame && lastFrame / 1000,
  },
];

/**
 * The streams in Prometheus's text format. No stream's name has a character that a label must
 * escape. It is written here because prom-client cannot be loaded from a bundle that is an ES module.
 */
export function metricsText(
  metrics: readonly Metric[],
  streams: readonly StreamStatus[],
): { type: string; text: string } {
  const blocks = new Map<string, string>();
  for (const { name, help, output, value } of metrics) {
    const id = `millrace_stream_${name}`;
    const type = name.endsWith('_total') ? 'counter' : 'gauge';
    let block = blocks.get(id) ?? `# HELP ${id} ${help}\n# TYPE ${id} ${type}\n`;
    for (const stream of streams) {
      const labels = `stream="${stream.name}"${output ? `,output="${output}"` : ''}`;
      const figure = value(stream);
      if (figure !== undefined) block += `${id}{${labels}} ${figure}\n`;
    }
    blocks.set(id, block);
  }
  return {
    type: 'text/plain; version=0.0.4; charset=utf-8',
    text: [...blocks.values()].join('\n'),
  };
}
