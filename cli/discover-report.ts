import type { DiscoveredCamera, DiscoveredProfile } from '../net/onvif/find-cameras.js';
import { redact } from '../core/redact.js';

/** A stream's name may have 64 characters, and may need a number after it. */
const MAX_STEM_LENGTH = 40;

function profileLine({ name, codec, width, height, url }: DiscoveredProfile): string {
  const size = width && height ? ` ${width}x${height}` : '';
  return `  ${name}: ${codec ?? 'no video'}${size}  ${url}`;
}

export function cameraLines({
  name,
  model,
  address,
  url,
  profiles = [],
}: DiscoveredCamera): string[] {
  const heading = [address.padEnd(15), name || '(no name)', model || '(no model)', url].join('  ');
  return [heading, ...profiles.map(profileLine)];
}

/** A YAML string in which the config file's reader finds no variable. */
function literal(text: string): string {
  return JSON.stringify(text.replace(/\$(?=\{[A-Za-z_]\w*\})/g, '$$$$'));
}

function streamName({ name, model }: DiscoveredCamera, taken: Set<string>): string {
  const words = (name || model)
    .normalize()
    .toLowerCase()
    .match(/[\p{L}\p{N}]+/gu) ?? ['camera'];
  const stem = Array.from(words.join('-')).slice(0, MAX_STEM_LENGTH).join('');
  let unique = stem;
  for (let number = 2; taken.has(unique); number++) unique = `${stem}-${number}`;
  taken.add(unique);
  return unique;
}

/** A config file with a stream for each camera that has a profile. Empty if none has. */
export function configLines(cameras: readonly DiscoveredCamera[], username: string): string[] {
  const taken = new Set<string>();
  const streams = cameras.flatMap((camera) => {
    const profile = camera.profiles?.find(({ codec }) => codec) ?? camera.profiles?.[0];
    if (!profile) return [];
    return [
      `  ${streamName(camera, taken)}:`,
      `    source: ${literal(profile.url)}`,
      `    username: ${literal(username)}`,
      '    password: ${CAMERA_PASSWORD}',
    ];
  });
  if (streams.length === 0) return [];
  return ['# For a config file. Set CAMERA_PASSWORD where it is read.', 'streams:', ...streams];
}

export function discoverJson(
  cameras: readonly DiscoveredCamera[],
  config: readonly string[],
): string {
  const report = {
    cameras: cameras.map(({ error, ...camera }) => ({
      ...camera,
      error: error && { code: error.code, message: error.message },
    })),
    config: config.length > 0 ? `${config.join('\n')}\n` : undefined,
  };
  return JSON.stringify(report, (_, it: unknown) => (typeof it === 'string' ? redact(it) : it), 2);
}
