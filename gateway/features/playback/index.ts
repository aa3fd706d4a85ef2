import { invalidOption } from '../../../core/options.js';
import type { Feature, NameRoute } from '../../feature.js';
import { Playback } from './playback.js';

const FILES = /^(?:recordings|clip\.mp4|replay\.m3u8|replay-[\w.-]+\.(?:mp4|m4s))$/;

/** Whether a gateway gives its recordings out. */
export interface GatewayPlaybackOptions {
  /** Serves the recordings by time, under the action `playback`. It needs `record`. Default: false. */
  readonly playback?: boolean | undefined;
}

export const playback: Feature = {
  name: 'playback',
  settings: [
    { key: 'playback', type: 'boolean', needs: 'record', help: 'serve the recordings by time' },
  ],
  create({ playback: isOn, record, clock }, gateway) {
    if (isOn !== true) return undefined;
    if (!record) throw invalidOption('record', 'given with playback', record);
    const recordings = new Playback(record.directory, gateway, clock);
    const route: NameRoute = {
      under: '',
      file: FILES,
      action: 'playback',
      serve: (exchange) => recordings.serve(exchange),
    };
    return { routes: [route], tick: () => recordings.clips.prune() };
  },
};
