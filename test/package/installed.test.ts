import { readdir, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import * as library from '../../index.js';
import { readJson, ROOT } from '../../scripts/root.js';
import { run, start } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';
import { snapshot } from './snapshot.js';

const INSTALL_MS = 240_000;

const CONSUMER = `
import { pipeline } from 'node:stream/promises';
import { Fmp4Muxer, H264Depayloader, H264Parser, HlsSink, RtspSourceBin } from 'millrace';

const source = new RtspSourceBin({ url: 'rtsp://127.0.0.1/live', allowedMediaTypes: ['video'] });
source.on('set-up-tracks', (tracks) => {
  for (const video of tracks) {
    const sink = new HlsSink({ directory: 'out' });
    void pipeline(source.output(video), new H264Depayloader(), new H264Parser(), new Fmp4Muxer(), sink);
  }
});
// @ts-expect-error The types are real: they know which modes there are.
new HlsSink({ directory: 'out', mode: 'sideways' });
`;

const origins = {
  async 'npm pack'() {
    const folder = temporaryFolder();
    await run('npm', ['pack', '--pack-destination', folder], { cwd: ROOT, timeoutMs: INSTALL_MS });
    return join(folder, (await readdir(folder))[0]);
  },
  async 'a git URL'() {
    return `git+${pathToFileURL(await snapshot())}`;
  },
};

for (const [origin, specifier] of Object.entries(origins)) {
  describe(`the package, installed from ${origin}`, function () {
    this.timeout(60_000);
    let cwd: string;
    const installed = (path: string) => join(cwd, 'node_modules/millrace', path);
    const node = (...args: string[]) => run(process.execPath, args, { cwd });

    before(async function () {
      this.timeout(INSTALL_MS);
      cwd = temporaryFolder();
      await writeFile(join(cwd, 'package.json'), '{ "private": true }');
      const flags = ['--prefer-offline', '--no-audit', '--no-fund'];
      await run('npm', ['install', ...flags, await specifier()], { cwd, timeoutMs: INSTALL_MS });
    });

    for (const load of ["await import('millrace')", "require('millrace')"]) {
      it(`gives every export to ${load}`, async () => {
        const type = load.startsWith('await') ? 'module' : 'commonjs';
        const code = `console.log(JSON.stringify(Object.keys(${load})))`;
        const { stdout } = await node(`--input-type=${type}`, '--eval', code);
        expect(JSON.parse(stdout)).to.have.members(Object.keys(library));
      });
    }

    it('lets require load each entry point', async () => {
      for (const subpath of Object.keys(readJson('package.json').exports)) {
        const code = `Object.keys(require('millrace${subpath.slice(1)}')).length`;
        expect(Number((await node('--print', code)).stdout), subpath).to.be.above(0);
      }
    });

    // Both origins hold the same files, so the slow check of them runs once.
    if (origin === 'npm pack')
      it('has types that compile under strict, in both kinds of module', async () => {
        const files = ['consumer.mts', 'consumer.cts'];
        for (const file of files) await writeFile(join(cwd, file), CONSUMER);
        const { stdout } = await node(
          join(ROOT, 'node_modules/typescript/bin/tsc'),
          ...[
            '--noEmit',
            '--strict',
            '--module',
            'nodenext',
            '--target',
            'es2022',
            '--lib',
            'es2022',
          ],
          ...['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types'), ...files],
        );
        expect(stdout).to.equal('');
      });

    it('holds the manual, and no tests, sources or sample programs', async () => {
      const paths = await readdir(installed(''), { recursive: true });
      const ownPages = await readdir(join(ROOT, 'docs'));
      expect(paths.filter((path) => !path.startsWith('dist'))).to.have.members([
        'docs',
        ...ownPages.map((name) => join('docs', name)),
        'deploy',
        ...(await readdir(join(ROOT, 'deploy'), { recursive: true })).map((name) =>
          join('deploy', name),
        ),
        'CONTRIBUTING.md',
        'CHANGELOG.md',
        'SECURITY.md',
        'LICENSE',
        'config.schema.json',
        'README.md',
        'package.json',
      ]);
      expect(await readdir(installed('dist/samples'), { recursive: true })).to.have.members([
        'clip',
        join('clip', 'clip.aac'),
        join('clip', 'clip.h264'),
        join('clip', 'clip.mp4'),
      ]);
      expect(await readFile(installed('dist/web/hls.LICENSE.txt'), 'utf8')).to.match(/Apache/);
    });

    it('has no install script, nor has any dependency', async () => {
      const { packages } = JSON.parse(await readFile(join(cwd, 'package-lock.json'), 'utf8'));
      expect(packages).to.have.property('node_modules/millrace');
      expect(Object.keys(packages).filter((path) => packages[path].hasInstallScript)).to.be.empty;
    });

    it('says what to install for jobs', async () => {
      const { status, stderr } = await start(join(cwd, 'node_modules/.bin/millrace'), ['worker'], {
        cwd,
      }).exited;
      expect([status, stderr.includes('npm install bullmq ioredis')]).to.eql([1, true]);
    });

    it('loads the WebRTC addon only when it is used, and says what to install without it', async () => {
      const code = `
        const { Gateway } = await import('millrace');
        await import('millrace/webrtc');
        const hasAddon = () => process.report.getReport().sharedObjects.some((it) => it.includes('datachannel'));
        console.log(hasAddon());
        const gateway = new Gateway({ webrtcPort: 0 });
        console.log(await gateway.start().then(hasAddon, ({ code, message }) => code + message));
        await gateway.stop();`;
      const outcome = async () => (await node('--input-type=module', '--eval', code)).stdout;
      expect(await outcome()).to.equal('false\ntrue\n');
      // The tests after this one run without it too.
      await rm(join(cwd, 'node_modules/node-datachannel'), { recursive: true });
      expect(await outcome()).to.match(/^false\nPACKAGE_MISSING.*npm install .*node-datachannel/);
    });

    it('has a command that serves the demo', async () => {
      const command = join(cwd, 'node_modules/.bin/millrace');
      await using demo = start(command, ['demo', '--port', '0'], { cwd });
      const [address] = await demo.waitForLine(/http:\/\/\S+/, 'stdout');
      expect(await (await fetch(address)).text()).to.contain('millrace-player.js');
      expect((await demo.stop()).status).to.equal(0);
    });
  });
}
