// The commands that are compared. Each returns one command line for each process that it needs.
import { basename, dirname, join } from 'node:path';
import { COMMAND } from './machine.js';

export interface Task {
  readonly url: string;
  readonly segmentBytes: number;
  /** One for each camera, all in one parent. */
  readonly folders: readonly string[];
  /** Keeps every segment, and ends with the stream. */
  readonly isFinite: boolean;
  readonly flags?: readonly string[];
  /** Default: TCP. */
  readonly transport?: 'udp';
  /** Another build of Millrace. */
  readonly command?: string;
}

const script =
  (name: string) =>
  ({ url, segmentBytes, folders, isFinite }: Task) => [
    [
      process.execPath,
      join(import.meta.dirname, 'peers', name),
      url,
      String(segmentBytes),
      isFinite ? 'Infinity' : '12',
      ...folders,
    ],
  ];

export const PEERS = {
  Millrace: ({
    url,
    folders,
    isFinite,
    flags = ['--no-low-latency'],
    transport,
    command = COMMAND,
  }: Task) => [
    isFinite
      ? [process.execPath, command, 'hls', url, '--out', folders[0], '--once', '--vod']
      : [
          ...[
            process.execPath,
            '--import',
            join(import.meta.dirname, 'loop-delay.js'),
            command,
            'serve',
          ],
          ...[
            ...folders.map((it) => `${basename(it)}=${url}`),
            '--port',
            '0',
            '--out',
            dirname(folders[0]),
            ...flags,
            ...(transport ? ['--transport', transport] : []),
          ],
        ],
  ],
  ffmpeg: ({ url, folders, isFinite, transport }: Task) =>
    folders.map((folder) => [
      ...`ffmpeg -nostdin -v error -rtsp_transport ${transport ?? 'tcp'} -i ${url} -c copy -f hls -hls_time 2 -hls_segment_type fmp4`.split(
        ' ',
      ),
      ...(isFinite
        ? ['-hls_list_size', '0']
        : ['-hls_list_size', '6', '-hls_delete_threshold', '6', '-hls_flags', 'delete_segments']),
      ...['-hls_segment_filename', join(folder, 'segment-%d.m4s'), join(folder, 'index.m3u8')],
    ]),
  // Debian's GStreamer has no sink for HLS in fragmented MP4, so it writes MP4 files of 2 s.
  GStreamer: ({ url, folders }: Task) =>
    folders.map((folder) => [
      ...`gst-launch-1.0 -q rtspsrc location=${url} protocols=tcp ! rtph264depay ! h264parse ! splitmuxsink`.split(
        ' ',
      ),
      ...['max-size-time=2050000000', `location=${join(folder, 'segment-%d.m4s')}`],
    ]),
  'media-stream-library': script('media-stream-library.js'),
  floor: (task: Task) => script(task.transport ? 'udp-floor.js' : 'floor.js')(task),
};

export type Peer = keyof typeof PEERS;
