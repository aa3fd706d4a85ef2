import { sourceSettings } from '../bins/rtsp-source/options.js';
import { choiceOption, durationOption } from '../core/options.js';
import { scaleFilter, x264Encoder } from '../elements/ffmpeg/plan.js';
import { checkRecorderOptions } from '../storage/recordings/options.js';
import { maskVariables } from '../pipelines/environment.js';
import { isPath, openSource } from '../pipelines/open-source.js';
import type { JobSpec } from './payload.js';

/** Stands in for a source whose variables only the worker knows. Nothing connects to it. */
const ANY_URL = 'rtsp://camera.invalid';

/** Throws for a value that the job's pipeline would refuse, without touching the output. */
export function checkJobOptions(spec: JobSpec): void {
  const { source } = spec;
  const isKnownUrl = !isPath(source) && maskVariables(source) === source;
  // A source connects only once it is set up.
  if (isKnownUrl) openSource(spec).destroy();
  else sourceSettings({ ...spec, url: ANY_URL });
  durationOption('durationMs', spec.durationMs ?? 1);
  if (spec.command === 'record') checkRecorderOptions(spec);
  if (spec.command === 'convert' && spec.scale) {
    scaleFilter(spec.scale, true);
    x264Encoder(spec);
  }
  if (spec.command === 'hls') {
    choiceOption('mode', spec.mode ?? 'live', ['live', 'vod']);
    for (const name of ['segmentDurationMs', 'windowMs'] as const)
      durationOption(name, spec[name] ?? 1);
  }
}
