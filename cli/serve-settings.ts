import { MillraceError } from '../core/errors.js';
import { settingsTable, streamSettingsTable } from '../gateway/options.js';
import type { GatewayAccess, GatewayOptions, StreamOptions } from '../gateway/options.js';
import type { Setting } from '../gateway/settings.js';
import { isAllowedWithoutHook } from '../gateway/default-access.js';
import { allowedHost } from '../gateway/site-names.js';
import { isSameSecret } from '../net/login.js';
import { LOG_FORMATS, type LogFormat } from './log.js';
import { safeLimits, type Doubt, type RetentionFlags } from './retention-flags.js';
import { flagOf, type Account } from './setting-flags.js';
import { connectionOptions } from '../gateway/connection-settings.js';
import type { SourceFlags } from './source-flags.js';

/** The values of settings, by key. Times are in milliseconds, and files have been read. */
type Values = Readonly<Record<string, unknown>>;

/** One stream of `serve`. With no source, it waits for a publisher. */
export type StreamSettings = Values & SourceFlags & { readonly source?: string };

/** What the flags and the config file of `serve` say. */
export interface ServeSettings extends Values, SourceFlags, RetentionFlags {
  readonly logFormat?: LogFormat;
  readonly streams?: ReadonlyMap<string, StreamSettings>;
  readonly host?: string;
  readonly login?: Account;
  readonly publishLogin?: Account;
  readonly controlLogin?: Account;
}

/** The gateway's settings, and the logins that stand in for its `authorize`. */
export function serveTable(): Setting[] {
  return [
    ...settingsTable(),
    {
      key: 'login',
      type: 'login',
      variable: 'MILLRACE_LOGIN',
      help: 'require this login to watch',
    },
    {
      key: 'controlLogin',
      type: 'login',
      variable: 'MILLRACE_CONTROL_LOGIN',
      help: 'turn the control API on, behind this login',
    },
    {
      key: 'publishLogin',
      type: 'login',
      variable: 'MILLRACE_PUBLISH_LOGIN',
      help: 'require this login to publish',
    },
  ];
}

/** The keys at the top of a config file. `--log-format` is a flag of every command. */
export function configTable(): Setting[] {
  return [...serveTable(), { key: 'logFormat', type: LOG_FORMATS, help: 'the form of log lines' }];
}

function optionsOf(values: Values, table: readonly Setting[]): object {
  const options: Record<string, unknown> = {};
  for (const { key, option = key, needs, belongsTo } of table) {
    const value = values[key];
    if (value === undefined || (belongsTo && values[belongsTo] === undefined)) continue;
    if (needs && value !== false && values[needs] === undefined)
      throw new MillraceError('INVALID_OPTION', `${flagOf(key)} needs ${flagOf(needs)}.`);
    const [outer = '', inner] = option.split('.');
    options[outer] = inner ? { ...(options[outer] as object), [inner]: value } : value;
  }
  return options;
}

export function streamOptions(stream: StreamSettings, shared: SourceFlags): StreamOptions {
  return {
    ...connectionOptions({ ...shared, ...stream }),
    ...optionsOf(stream, streamSettingsTable()),
    onConnectionClosed: shared.once ? 'end' : 'reconnect',
  };
}

export function gatewayOptions(settings: ServeSettings): GatewayOptions {
  const { maxAge, maxSize } = safeLimits(settings);
  const control = settings.controlLogin && { control: true };
  return {
    port: 8080,
    ...control,
    ...optionsOf({ ...settings, maxAge, maxSize }, settingsTable()),
  };
}

/** The settings that are allowed, but will not do what was most likely meant. */
export function doubtsAbout(settings: ServeSettings): Doubt[] {
  const unused = settingsTable().flatMap(({ key, belongsTo }) => {
    if (!belongsTo || settings[key] === undefined || settings[belongsTo] !== undefined) return [];
    const message = `${key} (${flagOf(key)}) has no effect without ${belongsTo} (${flagOf(belongsTo)}).`;
    return { code: 'SETTING_UNUSED', message };
  });
  if (settings.record !== undefined) return [...unused, ...safeLimits(settings).doubts];
  const unrecorded = [...(settings.streams ?? [])].flatMap(([name, { preEvent }]) => {
    const message = `preEvent of the stream ${name} has no effect without record (--record).`;
    return preEvent === undefined ? [] : { code: 'SETTING_UNUSED', message };
  });
  return [...unused, ...unrecorded];
}

/** A viewer's login never lets anybody publish from another machine. */
export function allows(settings: ServeSettings, access: GatewayAccess): boolean {
  const { login, publishLogin, controlLogin, host = '127.0.0.1' } = settings;
  // OBS can send only a bearer token, so USER:PASSWORD will do as one.
  const shows = ({ username, password }: Account): boolean =>
    access.token === undefined
      ? access.hasPassword(password) && access.username === username
      : isSameSecret(access.token, `${username}:${password}`);
  if (access.action === 'control') return controlLogin !== undefined && shows(controlLogin);
  const isAllowedWithoutLogin = (): boolean => {
    const allowedHosts = ((settings.allowHost ?? []) as string[]).map(allowedHost);
    return isAllowedWithoutHook(access, { host, allowedHosts });
  };
  if (access.action === 'talk' && !login) return isAllowedWithoutLogin();
  const isPublisher = access.action === 'publish';
  if (isPublisher && !publishLogin && !isAllowedWithoutLogin()) return false;
  const needed = isPublisher ? (publishLogin ?? login) : login;
  // A browser keeps one login for a site, so whoever controls may also watch.
  return (
    !needed || shows(needed) || (!isPublisher && controlLogin !== undefined && shows(controlLogin))
  );
}
