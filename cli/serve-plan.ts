import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import type { GatewayOptions } from '../gateway/options.js';
import { isAllowedByDefault } from '../net/access.js';
import { originOf } from '../net/listener.js';
import { isPath } from '../pipelines/open-source.js';
import { parseTarget } from '../pipelines/publish-pipeline.js';
import { limitsInWords } from '../storage/recordings/limits-in-words.js';
import { gatewayOptions, type ServeSettings, type StreamSettings } from './serve-settings.js';

/** What a gateway records and keeps. Nothing if it does not record. */
export function recordingInWords({ record }: GatewayOptions): string | undefined {
  return (
    record && `Recording to ${record.directory}, ${limitsInWords(record, ' for each stream')}.`
  );
}

function portsInWords(options: GatewayOptions): string[] {
  const { host = '127.0.0.1', port, rtspPort, rtmpPort, webrtcPort, tls, rtspTls } = options;
  const ports = [
    [tls ? 'https' : 'http', port],
    [rtspTls ? 'rtsps' : 'rtsp', rtspPort],
    ['rtmp', rtmpPort],
    ['udp', webrtcPort],
  ] as const;
  return ports.flatMap(([scheme, number]) =>
    number === undefined ? [] : `Listening at ${originOf(scheme, { host, port: number })}`,
  );
}

function accessInWords({ login, publishLogin, host = '127.0.0.1' }: ServeSettings): string {
  const watching = login ? 'Watching needs a login.' : 'Anybody who can connect may watch.';
  if (!publishLogin && !isAllowedByDefault('publish', host))
    return `${watching} Nobody may publish.`;
  const isGuarded = (publishLogin ?? login) !== undefined;
  return `${watching} ${isGuarded ? 'Publishing needs a login.' : 'Anybody on this computer may publish.'}`;
}

function talkInWords({ webrtcPort, login, host = '127.0.0.1' }: ServeSettings): string {
  if (webrtcPort === undefined) return 'nobody can talk without --webrtc-port';
  return login || isAllowedByDefault('talk', host)
    ? 'viewers may talk'
    : 'nobody may talk without --login';
}

function streamInWords(name: string, stream: StreamSettings, settings: ServeSettings): string[] {
  const isRecording = settings.record !== undefined;
  const { source, onDemand, record, preEvent } = stream;
  const targets = (stream.forward ?? []) as readonly string[];
  const notes = [
    ...(source && isPath(source) && !existsSync(source) ? ['no such file'] : []),
    ...(stream.talk ? [talkInWords(settings)] : []),
    ...(onDemand ? ['on demand'] : []),
    ...(isRecording && record === false ? ['not recorded'] : []),
    ...(isRecording && record !== false && preEvent ? ['recorded on events'] : []),
  ];
  const remarks = notes.length > 0 ? ` (${notes.join(', ')})` : '';
  return [
    `Stream ${name}: ${source ?? 'waits for a publisher'}${remarks}`,
    ...targets.map((url) => `Stream ${name} is forwarded to ${parseTarget(url).toString()}`),
  ];
}

/** What `serve` would run, line by line. */
export function planInWords(settings: ServeSettings): string[] {
  const options = gatewayOptions(settings);
  const recording = recordingInWords(options);
  return [
    ...portsInWords(options),
    ...(options.webrtcHosts ?? []).map((host) => `WebRTC peers are also told of ${host}.`),
    accessInWords(settings),
    ...(options.directory === undefined ? [] : [`Writing HLS to ${options.directory}.`]),
    recording ?? 'Nothing is recorded.',
    ...(options.playback ? ['Whoever may watch may also play the recordings.'] : []),
    ...(options.control ? ['The control API is on, behind its own login.'] : []),
    ...[...(settings.streams ?? [])].flatMap(([name, it]) => streamInWords(name, it, settings)),
  ];
}

/** What a reload has changed, in sentences. No password is in them. */
export function changesInWords(before: ServeSettings, after: ServeSettings): string[] {
  const change = (subject: string, old: unknown, next: unknown): string[] => {
    if (isDeepStrictEqual(old, next)) return [];
    const verb = old === undefined ? 'added' : next === undefined ? 'removed' : 'changed';
    return [`${subject} was ${verb}.`];
  };
  const names = new Set([...(before.streams?.keys() ?? []), ...(after.streams?.keys() ?? [])]);
  return [
    ...change('The login for watching', before.login, after.login),
    ...change('The login for publishing', before.publishLogin, after.publishLogin),
    ...change('The login for control', before.controlLogin, after.controlLogin),
    ...[...names].flatMap((name) =>
      change(`The stream ${name}`, before.streams?.get(name), after.streams?.get(name)),
    ),
  ];
}
