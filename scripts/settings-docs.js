// The tables of flags and config keys in docs/, made from the settings table. `npm run api` writes them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { format, resolveConfig } from 'prettier';
import { configTable, serveTable } from '../cli/serve-settings.js';
import { addFlags } from '../cli/setting-flags.js';
import { addSourceFlags } from '../cli/source-flags.js';
import { CONNECTION_SETTINGS } from '../gateway/connection-settings.js';
import { settingsTable, streamSettingsTable } from '../gateway/options.js';
import { ROOT } from './root.js';

const VALUE_NAMES = {
  boolean: 'true or false',
  login: '`{ username, password }`',
  room: 'size',
  source: 'input',
};

const code = (text) => `\`${text}\``;
const sentence = (help) => `${help[0].toUpperCase()}${help.slice(1).replaceAll('*', '`*`')}.`;

function table(head, rows) {
  return [head, head.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
}

/** Reads the flags back from a command, so that they are just what `--help` prints. */
function flagTable({ options }, settings = []) {
  const rows = options.map((option) => {
    const isList = settings.some(({ key, entry }) => entry && key === option.attributeName());
    const notes = [
      sentence(option.description),
      option.argChoices && `Give one of ${option.argChoices.map(code).join(', ')}.`,
      isList && 'It may be repeated.',
      option.envVar && `Or set ${code(option.envVar)}.`,
    ];
    const flag = option.flags.replace(/<(.+)>/, (_, value) => value.toUpperCase());
    return [code(flag), notes.filter(Boolean).join(' ')];
  });
  return table(['Flag', 'Use it to'], rows);
}

function valueOf({ type, placeholder, entry }) {
  if (typeof type !== 'string') return type.map(code).join(', ');
  const one = VALUE_NAMES[type] ?? placeholder ?? type;
  return entry ? `${placeholder ?? 'URL'}, or a list` : one;
}

function topKeyTable() {
  const options = new Map(settingsTable().map(({ key, option = key }) => [key, code(option)]));
  const rows = configTable().map((it) => [code(it.key), valueOf(it), options.get(it.key) ?? '']);
  return table(['Key', 'Value', '`Gateway` option'], rows);
}

function streamKeyTable() {
  const rows = streamSettingsTable().map((it) => [code(it.key), valueOf(it), sentence(it.help)]);
  return table(['Key', 'Value', 'Use it to'], rows);
}

/** By page, what goes between each pair of markers. */
const BLOCKS = {
  'docs/cli.md': {
    'serve-flags': flagTable(addFlags(new Command(), serveTable()), serveTable()),
    'source-flags': flagTable(addSourceFlags(new Command())),
  },
  'docs/config.md': {
    'top-keys': topKeyTable(),
    'stream-keys': streamKeyTable(),
    'connection-keys': `${CONNECTION_SETTINGS.map(({ key }) => code(key)).join(', ')}.`,
  },
};

/** Yields the name and the up-to-date text of each page. */
export async function* settingsPages() {
  for (const [name, blocks] of Object.entries(BLOCKS)) {
    const filepath = join(ROOT, name);
    let text = readFileSync(filepath, 'utf8');
    for (const [id, block] of Object.entries(blocks)) {
      const start = `<!-- generated:${id} -->`;
      const end = `<!-- /generated:${id} -->`;
      const between = new RegExp(`${start}.*?${end}`, 's');
      if (!between.test(text)) throw new Error(`${name} lacks the markers ${start} and ${end}.`);
      text = text.replace(between, () => [start, block, end].join('\n\n'));
    }
    yield [name, await format(text, { ...(await resolveConfig(filepath)), filepath })];
  }
}
