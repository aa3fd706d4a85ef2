import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect } from 'chai';
import { parse } from 'yaml';
import { readConfig } from '../../cli/config/read-config.js';
import { configTable } from '../../cli/serve-settings.js';
import { CONNECTION_SETTINGS } from '../../gateway/connection-settings.js';
import { streamSettingsTable } from '../../gateway/options.js';
import { ROOT } from '../../scripts/root.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const VALUES = [
  ...[
    true,
    false,
    'Yes',
    'OFF',
    'maybe',
    0,
    1,
    2.5,
    -1,
    8080,
    70_000,
    5_000_000,
    '8080',
    '30d',
    '90m',
  ],
  ...[
    '6M',
    '1.5 GB',
    '2x',
    'UDP',
    'json',
    null,
    [1],
    { username: 'ann' },
    { username: 'ann', password: 7 },
  ],
];
/** The schema cannot know whether these name a file, a host or a certificate. */
const FREE_TEXT = ['text', 'folder', 'file', 'source'];

describe('the schema of the config file', () => {
  const schema = JSON.parse(readFileSync(join(ROOT, 'config.schema.json'), 'utf8'));
  const validate = new Ajv({ allowUnionTypes: true }).compile(schema);
  const path = join(temporaryFolder(), 'millrace.json');

  function parses(config: object) {
    writeFileSync(path, JSON.stringify(config));
    try {
      return readConfig(path, { PORT: '80' }) !== undefined;
    } catch {
      return false;
    }
  }

  const levels = {
    top: [configTable(), (values: object) => values],
    stream: [streamSettingsTable(), (values: object) => ({ streams: { door: values } })],
  } as const;

  for (const [level, [table, place]] of Object.entries(levels)) {
    it(`agrees with the parser on every key at the ${level} level`, () => {
      const disagreements = [...table, ...CONNECTION_SETTINGS].flatMap(({ key, type }) =>
        VALUES.filter((value) => {
          const [isValid, isParsed] = [validate, parses].map((check) =>
            check(place({ [key]: value })),
          );
          return FREE_TEXT.includes(type as string) ? isParsed && !isValid : isParsed !== isValid;
        }).map((value) => `${key}: ${JSON.stringify(value)}`),
      );
      expect(disagreements).to.eql([]);
    });
  }

  it('agrees with the parser on names, unknown keys and variables', () => {
    const cases: [object, boolean][] = [
      [
        {
          $schema: './config.schema.json',
          port: '${PORT}',
          streams: { tür: 'rtsp://a/b', studio: null },
        },
        true,
      ],
      [{ prot: 80 }, false],
      [{ streams: { door: { ondemand: true } } }, false],
      [{ streams: { '../door': null } }, false],
    ];
    for (const [config, isRight] of cases)
      expect([validate(config), parses(config)]).to.eql([isRight, isRight]);
  });

  it('accepts the example of a service', () => {
    expect(validate(parse(readFileSync(join(ROOT, 'deploy/millrace.yaml'), 'utf8')))).to.be.true;
  });
});
