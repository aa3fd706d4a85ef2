import { durationOption, integerOption, invalidOption } from '../core/options.js';

/** What a user types. `file` gives the file's text, and `seconds` and `age` give milliseconds. `room` is a size that needs its unit. */
export type SettingType =
  | 'text'
  | 'boolean'
  | 'port'
  | 'folder'
  | 'file'
  | 'source'
  | 'seconds'
  | 'age'
  | 'size'
  | 'room'
  | 'login';

/** One row of the settings table. Its flag, config key, help, default and check all come from it. */
export interface Setting {
  /** Its key in the config file. In kebab case it is the flag. */
  readonly key: string;
  /** The option that it sets, with a dot for one inside another. Default: the key. */
  readonly option?: string;
  /** A list is a choice of words. */
  readonly type: SettingType | readonly string[];
  readonly help: string;
  /** What the help calls its value. Default: its type. */
  readonly placeholder?: string;
  /** In the option's unit. */
  readonly default?: string | number | boolean;
  /** Makes it a list. This gives an entry its one spelling, and throws for a wrong one. */
  readonly entry?: (text: string) => string;
  /** The key of a setting without which it is a mistake. */
  readonly needs?: string;
  /** The key of a setting without which it has no effect, and is only warned of. */
  readonly belongsTo?: string;
  /** An environment variable that stands in for the flag. */
  readonly variable?: string;
}

function checked({ type, entry }: Setting, name: string, value: unknown): unknown {
  // The value is left out of the message: it may hold a secret.
  if (entry && !Array.isArray(value ?? [])) throw invalidOption(name, 'a list', {});
  if (entry) return (value as string[] | undefined)?.map(entry) ?? [];
  if (value === undefined) return undefined;
  if (type === 'port') return integerOption(name, value as number, 0, 0xffff);
  if (type === 'seconds') return durationOption(name, value as number);
  if (type === 'folder' && value === '') throw invalidOption(name, 'a path', value);
  return value;
}

/** Fills in the defaults, and throws for a wrong value. An option inside another is its owner's to check. */
export function settle(options: object, settings: readonly Setting[]): Record<string, unknown> {
  const settled: Record<string, unknown> = { ...options };
  for (const setting of settings) {
    const { key, option: name = key } = setting;
    if (!name.includes('.'))
      settled[name] = checked(setting, name, settled[name] ?? setting.default);
  }
  return settled;
}
