import { Option, type Command } from 'commander';
import { MillraceError } from '../core/errors.js';
import type { Setting, SettingType } from '../gateway/settings.js';
import { fileText, port, seconds, withHome } from './flag-values.js';
import { ageLimit, sizeLimit, sizeWithUnit } from './retention-flags.js';

const PARSERS: Partial<Record<SettingType, (text: string) => unknown>> = {
  port,
  seconds,
  age: ageLimit,
  size: sizeLimit,
  room: sizeWithUnit,
  folder: withHome,
  file: fileText,
};

export interface Account {
  readonly username: string;
  readonly password: string;
}

export function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

function optionOf(setting: Setting): Option {
  const { key, type, help, default: usual } = setting;
  if (type === 'boolean') return new Option(flagOf(usual ? `no-${key}` : key), help);
  if (typeof type !== 'string') return new Option(`${flagOf(key)} <name>`, help).choices(type);
  const { placeholder = type === 'login' ? 'user:password' : type, entry, variable } = setting;
  const shown = type === 'seconds' && usual ? Number(usual) / 1000 : usual;
  const description = shown === undefined ? help : `${help} (default: ${String(shown)})`;
  const option = new Option(`${flagOf(key)} <${placeholder}>`, description);
  const parse = PARSERS[type];
  if (parse) option.argParser(parse);
  if (entry) option.argParser((text, before: string[] | undefined) => [...(before ?? []), text]);
  return variable ? option.env(variable) : option;
}

/** Gives a command a flag for each setting. */
export function addFlags(command: Command, table: readonly Setting[]): Command {
  for (const setting of table) command.addOption(optionOf(setting));
  return command;
}

// Not a parser of the flag, because commander would repeat a value that is refused.
function accountOf(text: string): Account {
  const [, username, password] = /^([^:]+):(.+)$/s.exec(text) ?? [];
  if (username && password) return { username, password };
  throw new MillraceError('INVALID_OPTION', 'Give a login as USER:PASSWORD.');
}

/** The values of the flags that were given, by key. The rest must not hide a config file's. */
export function givenFlags(command: Command, table: readonly Setting[]): Record<string, unknown> {
  const given = Object.entries(command.opts<Record<string, unknown>>())
    .filter(([key]) => command.getOptionValueSource(key) !== 'default')
    .map(([key, value]) => {
      const isLogin = table.some((it) => it.key === key && it.type === 'login');
      return [key, isLogin ? accountOf(String(value)) : value] as const;
    });
  return Object.fromEntries(given);
}
