import type { Metric } from './feature.js';
import type { OutputStatus, StreamStatus } from './status.js';

/** The metrics that every output on disk has. */
export function outputMetrics(
  output: string,
  statusOf: (stream: StreamStatus) => OutputStatus | undefined,
): Metric[] {
  const metric = (
    name: string,
    help: string,
    value: (status: OutputStatus) => number | undefined,
  ): Metric => ({
    name,
    help,
    output,
    value: (stream) => {
      const status = statusOf(stream);
      return status && value(status);
    },
  });
  return [
    metric('output_failing', '1 while media cannot be written.', ({ state }) =>
      Number(state === 'failing'),
    ),
    metric(
      'last_write_timestamp_seconds',
      'When media was last written.',
      ({ lastWrite }) => lastWrite && lastWrite / 1000,
    ),
    metric('disk_bytes', 'The size of the files on disk.', ({ bytes }) => bytes),
  ];
}
