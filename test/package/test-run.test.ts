import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { ROOT } from '../../scripts/root.js';
import { start } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const PARALLEL = ['--parallel', '--jobs', '2'];

async function runMocha(code: string, flags: string[] = [], env: NodeJS.ProcessEnv = {}) {
  const file = join(temporaryFolder(), 'example.test.mjs');
  await writeFile(file, code);
  return start(process.execPath, ['node_modules/mocha/bin/mocha.js', ...flags, file], {
    cwd: ROOT,
    env: { MOCHA_WORKER_ID: undefined, ...env },
  }).exited;
}

describe('a test run', function () {
  this.timeout(60_000);

  for (const [mode, flags] of Object.entries({ 'in one process': [], 'in parallel': PARALLEL })) {
    it(`${mode} fails a file that leaves a socket open, and still ends`, async () => {
      const code = `
        import { createServer } from 'node:net';
        describe('a suite', () => it('leaks', () => void createServer().listen(0, '127.0.0.1')));`;
      const { status, stdout } = await runMocha(code, flags);
      expect(stdout).to.match(/example\.test\.mjs left open .*: TCPServerWrap\./);
      expect(stdout).to.contain('\n1 passed, 1 failed, 0 skipped\n');
      expect(status).to.equal(1);
    });
  }

  it('in parallel fails a file that has no test', async () => {
    const { status, stdout } = await runMocha('', PARALLEL);
    expect(stdout).to.contain('0 passed');
    expect(status).to.equal(1);
  });

  describe('without ffmpeg', () => {
    const code = `
      import { describeWith } from '${new URL('../support/programs.ts', import.meta.url)}';
      describeWith(['ffmpeg'], 'a suite', () => it('decodes', () => {}));`;

    it('marks its suites pending, and names the install command', async () => {
      const { status, stdout } = await runMocha(code, [], { PATH: '', CI: undefined });
      expect(stdout).to.match(/apt-get install .*ffmpeg/);
      expect(stdout).to.contain('0 passed, 0 failed, 1 skipped');
      expect(status).to.equal(0);
    });

    it('fails with CI=true', async () => {
      const { status, stdout } = await runMocha(code, [], { PATH: '', CI: 'true' });
      expect(stdout).to.contain('0 passed, 1 failed, 0 skipped');
      expect(status).to.equal(1);
    });
  });
});
