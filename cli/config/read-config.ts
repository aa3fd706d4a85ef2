import { dirname, resolve } from 'node:path';
import { isScalar } from 'yaml';
import { checkStream, streamSettingsTable } from '../../gateway/options.js';
import type { Setting, SettingType } from '../../gateway/settings.js';
import { isPath } from '../../pipelines/open-source.js';
import { fileText, port, seconds, withHome } from '../flag-values.js';
import { ageLimit, sizeLimit, sizeWithUnit } from '../retention-flags.js';
import { configTable, streamOptions } from '../serve-settings.js';
import type { ServeSettings, StreamSettings } from '../serve-settings.js';
import type { Account } from '../setting-flags.js';
import { CONNECTION_SETTINGS } from '../../gateway/connection-settings.js';
import { ConfigDocument } from './document.js';
import { choice, list, section, text, truth, value, type Field } from './fields.js';

/** Words that are meant as on or off, and what an empty variable leaves. */
const NO_PATH = /^\s*(?:true|yes|on|1|false|no|off|0|none|null)?\s*$/i;

function beside(given: string, { path }: ConfigDocument): string {
  if (!NO_PATH.test(given)) return resolve(dirname(path), withHome(given));
  throw new Error('Give a path, or leave the key out. If this is a name, put ./ before it.');
}

const source = value((given, document) => (isPath(given) ? beside(given, document) : given));

const account: Field<Account> = (node, document) => {
  const { username, password } = section({ username: text, password: text })(node, document);
  if (username && password) return { username, password };
  throw document.mistake(node, 'Give both "username" and "password".');
};

const FIELDS: Record<SettingType, Field<unknown>> = {
  text,
  boolean: truth,
  port: value(port),
  folder: value(beside),
  file: value((given, document) => fileText(beside(given, document))),
  source,
  seconds: value(seconds),
  age: value(ageLimit),
  size: value(sizeLimit),
  room: value(sizeWithUnit),
  login: account,
};

function fieldsOf(table: readonly Setting[]): Record<string, Field<unknown>> {
  const fieldOf = ({ type, entry }: Setting): Field<unknown> => {
    if (entry) return list(value(entry));
    return typeof type === 'string' ? FIELDS[type] : choice(...type);
  };
  return Object.fromEntries([...table, ...CONNECTION_SETTINGS].map((it) => [it.key, fieldOf(it)]));
}

const stream: Field<StreamSettings> = (node, document) =>
  section(fieldsOf(streamSettingsTable()))(node, document);

const streams: Field<Map<string, StreamSettings>> = (node, document) =>
  new Map(
    document.entries(node).map(({ key, keyNode, value: given }) => {
      const isShort = isScalar(given) && !document.isEmpty(given);
      const settings = isShort ? { source: source(given, document) } : stream(given, document);
      document.readAt(keyNode, () => checkStream(key, streamOptions(settings, {})));
      return [key, settings];
    }),
  );

/** Throws `INVALID_CONFIG`, with the line of the first mistake. */
export function readConfig(path: string, environment = process.env): ServeSettings {
  const document = new ConfigDocument(path, environment);
  // Editors find the schema by `$schema`.
  return section({ streams, ...fieldsOf(configTable()), $schema: text })(document.root, document);
}
