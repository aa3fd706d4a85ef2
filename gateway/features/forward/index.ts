import { parseTarget } from '../../../pipelines/publish-pipeline.js';
import type { Feature } from '../../feature.js';
import { ForwardTarget } from './forward-target.js';

/** Where one stream of a gateway is sent on to. */
export interface StreamForwardOptions {
  /** `rtmp(s)://` and `rtsp(s)://` URLs to publish it at. Each fails alone, and shows in its status. */
  readonly forward?: readonly string[] | undefined;
}

function checkedTarget(url: string): string {
  parseTarget(url);
  return url.trim();
}

export const forward: Feature = {
  name: 'forward',
  streamSettings: [
    {
      key: 'forward',
      type: 'source',
      entry: checkedTarget,
      help: 'send the stream on to these RTMP or RTSP URLs',
    },
  ],
  create: ({ clock }) => ({
    createOutput(stream) {
      const targets = (stream.options.forward ?? []).map(
        (url, index) => new ForwardTarget(stream, `forward-${index}`, url, clock),
      );
      if (targets.length === 0) return undefined;
      return {
        // Somebody may be watching at the target.
        maxReadDelayMs: 0,
        status: () => ({ forward: targets.map((it) => it.status) }),
        tick: () => targets.forEach((it) => it.tick()),
        stop: () => targets.forEach((it) => it.abandonAttempt()),
      };
    },
  }),
};
