// The JSON Schema of the config file, made from the settings table. `npm run api` writes it.
import { configTable } from '../cli/serve-settings.js';
import { CONNECTION_SETTINGS } from '../gateway/connection-settings.js';
import { STREAM_NAME, streamSettingsTable } from '../gateway/options.js';

const AMOUNT = String.raw`\d*\.?\d+`;
const TEXT = { type: ['string', 'number', 'boolean'] };
const PATH = { type: ['string', 'number'], minLength: 1 };

/** The parser reads every value as text, in any case, and any may come from a `${VARIABLE}`. */
function orText(native, pattern) {
  const anyCase = pattern.replace(/(?<!\\)[a-z]/g, (it) => `[${it}${it.toUpperCase()}]`);
  return { anyOf: [native, { type: 'string', pattern: `^(?:${anyCase})$|\\$\\{` }] };
}

const POSITIVE = { type: 'number', exclusiveMinimum: 0 };
const SIZE_UNIT = ' ?(?:k|m|g|t)?b?';

const TYPES = {
  text: TEXT,
  boolean: orText({ enum: [true, false, 0, 1] }, 'true|yes|on|1|false|no|off|0'),
  port: orText({ type: 'integer', minimum: 0, maximum: 0xffff }, String.raw`\d{1,5}`),
  folder: PATH,
  file: PATH,
  source: PATH,
  seconds: orText({ type: 'number', minimum: 0.001, maximum: 2_000_000 }, AMOUNT),
  // A capital M could be months, so it is refused.
  age: orText(POSITIVE, String.raw`${AMOUNT} ?(?:s|\u006D|h|d)?`),
  size: orText(POSITIVE, AMOUNT + SIZE_UNIT),
  room: orText(
    { type: 'number', minimum: 1_000_000 },
    String.raw`${AMOUNT} ?(?:(?:k|m|g|t)b?|b)|\d{7,}`,
  ),
  login: {
    type: 'object',
    properties: { username: TEXT, password: TEXT },
    required: ['username', 'password'],
    additionalProperties: false,
  },
};

function schemaOf({ type, entry, help, default: usual }) {
  const one = typeof type === 'string' ? TYPES[type] : orText({ enum: type }, type.join('|'));
  // The help of a setting that is on by default describes its --no- flag.
  const description = usual === true ? `false gives ${help}` : help;
  const shown = type === 'seconds' && usual ? Number(usual) / 1000 : usual;
  const value = entry ? { anyOf: [one, { type: 'array', items: one }] } : one;
  return { description, default: shown, ...value };
}

function section(table, more = {}) {
  const rows = [...table, ...CONNECTION_SETTINGS].map((it) => [it.key, schemaOf(it)]);
  return {
    type: 'object',
    properties: { ...more, ...Object.fromEntries(rows) },
    additionalProperties: false,
  };
}

export function configSchema() {
  const streams = {
    description: 'the streams by name; a text is the source, and nothing waits for a publisher',
    type: ['object', 'null'],
    propertyNames: { pattern: `${STREAM_NAME.source}|\\$\\{` },
    additionalProperties: { anyOf: [PATH, { type: 'null' }, section(streamSettingsTable())] },
  };
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'The config file of millrace serve',
    ...section(configTable(), { $schema: { type: 'string' }, streams }),
  };
}
