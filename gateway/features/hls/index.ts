import { checkWritable } from '../../../storage/files/draft-file.js';
import type { Feature, FeatureInstance } from '../../feature.js';
import { outputMetrics } from '../../output-metrics.js';
import { HlsOutput } from './hls-output.js';

const FILES = /^(?:(?:index|media)\.m3u8|(?:init|segment|part)-[\w-]+\.(?:mp4|m4s))$/;

/** How a gateway makes HLS. */
export interface GatewayHlsOptions {
  /** Also writes HLS to disk, in a folder for each stream. */
  readonly directory?: string | undefined;
  /** Default: true. */
  readonly lowLatency?: boolean | undefined;
  /** How much a playlist lists. Default: 12,000. */
  readonly windowMs?: number | undefined;
  /** Lets a CDN keep finished segments this long, and hand them out with no login. Default: off. */
  readonly publicCacheMs?: number | undefined;
}

export const hls: Feature = {
  name: 'hls',
  settings: [
    {
      key: 'out',
      option: 'directory',
      type: 'folder',
      help: 'also write HLS to disk, in FOLDER/NAME/',
    },
    {
      key: 'lowLatency',
      type: 'boolean',
      default: true,
      help: 'serve plain HLS, which has more delay and costs less CPU',
    },
    {
      key: 'window',
      option: 'windowMs',
      type: 'seconds',
      default: 12_000,
      help: 'set how much video an HLS playlist lists',
    },
    {
      key: 'publicCache',
      option: 'publicCacheMs',
      type: 'seconds',
      help: 'let a CDN keep segments this long, and serve them with no login',
    },
  ],
  create: (options): FeatureInstance<HlsOutput> => ({
    metrics: outputMetrics('hls', ({ hlsOnDisk }) => hlsOnDisk),
    async prepare() {
      if (options.directory) await checkWritable(options.directory);
    },
    createOutput: (stream) => new HlsOutput(stream, options),
    routes: [
      {
        file: FILES,
        action: 'read',
        isFirstRelease: true,
        serve: (exchange, output) => output.serve(exchange),
      },
    ],
  }),
};
