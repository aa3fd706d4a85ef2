// A stream as the control API and its state file know it: the keys and units of a config file.
import { MillraceError } from '../../../core/errors.js';
import { quote } from '../../../core/redact.js';
import { isNetworkUrl } from '../../../pipelines/open-source.js';
import { CONNECTION_SETTINGS, connectionOptions } from '../../connection-settings.js';
import type { ConnectionValues } from '../../connection-settings.js';
import { streamSettingsTable, type StreamOptions } from '../../options.js';
import type { Setting } from '../../settings.js';

const MAX_TEXT_LENGTH = 2048;

export type StreamConfig = Readonly<Record<string, string | number | boolean | readonly string[]>>;

export function mistake(message: string): MillraceError {
  return new MillraceError('INVALID_OPTION', message);
}

/** A client must not name a file on this computer. */
export function configKeys(): Setting[] {
  return [...streamSettingsTable(), ...CONNECTION_SETTINGS].filter(({ type }) => type !== 'file');
}

/** No value is repeated in an error, as any may hold a password. */
function checkValue({ key, type, entry }: Setting, value: unknown): void {
  const expect = (isRight: boolean, expected: string): void => {
    if (!isRight) throw mistake(`"${key}" must be ${expected}.`);
  };
  if (entry && Array.isArray(value))
    for (const it of value) checkValue({ key, type, help: '' }, it);
  else if (type === 'boolean') expect(typeof value === 'boolean', 'true or false');
  else if (type === 'seconds')
    expect(typeof value === 'number' && value > 0, 'a number of seconds');
  else if (typeof type !== 'string')
    expect(type.includes(value as string), `one of ${type.join(', ')}`);
  else {
    const text = typeof value === 'string' ? value : undefined;
    expect(
      text !== undefined && text.length <= MAX_TEXT_LENGTH,
      `text of up to ${MAX_TEXT_LENGTH} characters`,
    );
    expect(!/\$\{\w+\}/.test(text ?? ''), 'free of ${VARIABLES}, which only a config file has');
    if (type === 'source')
      expect(isNetworkUrl(text ?? ''), 'a URL, such as rtsp://192.168.1.10/stream');
  }
}

/** Throws `INVALID_OPTION`. A bare string is the source, and a key that is `null` is left out. */
export function parseStreamConfig(given: unknown): StreamConfig {
  const body = typeof given === 'string' ? { source: given } : given;
  if (typeof body !== 'object' || body === null || Array.isArray(body))
    throw mistake('Give a JSON object, such as { "source": "rtsp://192.168.1.10/stream" }.');
  const settings = configKeys();
  const entries = Object.entries(body).filter(([, value]) => value !== null);
  for (const [key, value] of entries) {
    const setting = settings.find((it) => it.key === key);
    if (setting) checkValue(setting, value);
    else {
      const valid = settings.map((it) => it.key).join(', ');
      throw mistake(
        `There is no key ${quote(key.replace(/[^\w-].*/s, '…'))}. Valid here: ${valid}.`,
      );
    }
  }
  return Object.fromEntries(entries);
}

/** `shared` is what the command line, or the top of a config file, sets for all streams. */
export function optionsOf(config: StreamConfig, shared: ConnectionValues = {}): StreamOptions {
  const valuesOf = (settings: readonly Setting[]): object =>
    Object.fromEntries(
      settings.flatMap(({ key, option = key, type, entry }): [string, unknown][] => {
        const value = config[key];
        if (value === undefined) return [];
        if (entry) return [[option, [value].flat()]];
        return [[option, type === 'seconds' ? Math.round(1000 * Number(value)) : value]];
      }),
    );
  const connection = connectionOptions({ ...shared, ...valuesOf(CONNECTION_SETTINGS) });
  return { ...connection, ...valuesOf(streamSettingsTable()) };
}

/** What there are keys for. A source that is a file or a function is left out. */
export function configOf(options: StreamOptions): StreamConfig {
  const { source, timeoutMs, tls } = options;
  const values: Record<string, unknown> = {
    ...options,
    source: typeof source === 'string' && isNetworkUrl(source) ? source : undefined,
    timeout: timeoutMs,
    tlsFingerprint: tls?.fingerprint,
    insecure: tls?.rejectUnauthorized === false || undefined,
  };
  const entries = configKeys().flatMap(({ key, option = key, type }) => {
    const value = values[option];
    return value === undefined ? [] : [[key, type === 'seconds' ? Number(value) / 1000 : value]];
  });
  return Object.fromEntries(entries) as StreamConfig;
}
