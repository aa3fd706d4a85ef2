import { mkdirSync, rmdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { makeFolder } from '../../storage/files/make-folder.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const codeOf = (path: string) => makeFolder(path).catch(({ code }) => code);

describe('makeFolder', () => {
  it('makes parents, also for two callers at once, and refuses a file', async () => {
    const path = join(temporaryFolder(), 'a/b/c');
    await Promise.all([makeFolder(path), makeFolder(path)]);
    expect(statSync(path).isDirectory()).to.equal(true);
    writeFileSync(join(path, 'file'), '');
    expect(await codeOf(join(path, 'file'))).to.equal('EEXIST');
  });

  it('fails under a parent that takes no children', async () => {
    const [before, deleted] = [process.cwd(), join(temporaryFolder(), 'deleted')];
    mkdirSync(deleted);
    process.chdir(deleted);
    rmdirSync(deleted);
    expect(await codeOf('./a/b').finally(() => process.chdir(before))).to.equal('ENOENT');
  });
});
