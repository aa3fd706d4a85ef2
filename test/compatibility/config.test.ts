import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { readConfig } from '../../cli/config/read-config.js';
import { copyOfFixture } from '../support/fixtures.js';

const FOLDER = '<folder>/';

describe('a config file of release 34eee72', () => {
  it('gives the settings that it gave then, for every key', () => {
    const folder = copyOfFixture('config');
    const stored = JSON.parse(readFileSync(join(folder, 'settings.json'), 'utf8'), (_, value) =>
      typeof value === 'string' && value.startsWith(FOLDER)
        ? join(folder, value.slice(FOLDER.length))
        : value,
    );
    const environment = { DOOR_PASSWORD: 'p@ss/word', STUDIO_PASSWORD: 'on air' };
    expect(readConfig(join(folder, 'millrace.yaml'), environment)).to.deep.equal({
      ...stored,
      maxAge: { value: stored.maxAge, isBare: false },
      maxSize: { value: stored.maxSize, isBare: false },
      streams: new Map(stored.streams),
    });
  });
});
