import { cp, mkdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { build } from 'esbuild';
import { readJson } from '../../scripts/root.js';
import { clip, closedUrl, short, startCamera } from '../support/camera.js';
import { ROOT } from '../support/cli.js';
import { judgeConservation, judgeHlsFolder, judgeMp4 } from '../support/judge/index.js';
import { run, start } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const APP = `
import { pipeline } from 'node:stream/promises';
import * as millrace from 'millrace';
import { ArraySource, sampleClip } from 'millrace/testing';

const [task, source] = process.argv.slice(2);
const tasks = {
  async convert() {
    const options = { source, onConnectionClosed: 'end' };
    await new millrace.HlsPipeline({ ...options, directory: 'hls' }).run();
    await new millrace.ConvertPipeline({ ...options, path: 'out.mp4' }).run();
  },
  async serve() {
    const gateway = new millrace.Gateway({ port: 0, segmentDurationMs: 1000, streams: { source } });
    await gateway.start();
    console.log(gateway.urls.http);
  },
  async clip() {
    console.log(sampleClip().video.length);
  },
  async names() {
    const classes = Object.entries(millrace).filter(([, it]) => it?.prototype?.pipe);
    console.log(classes.filter(([name, it]) => it.name !== name).length, 'of', classes.length);
    await pipeline(new ArraySource([Buffer.alloc(1)]), new millrace.Fmp4Muxer());
  },
  async program() {
    await new millrace.SideProcess({ command: process.execPath, args: ['-e', source] }).run();
  },
};
tasks[task]().catch((error) => console.log(error.code, error.message));
`;

const JOBS_APP = `
import { JobQueue } from 'millrace/jobs';

new JobQueue({ redis: process.argv[2] }).list().catch((error) => console.log(error.code, error.message));
`;

/** The application, with the package and no more than its dependencies installed. */
async function createProject(): Promise<string> {
  const project = temporaryFolder();
  const copy = (from: string, to: string) =>
    cp(join(ROOT, from), join(project, to), { recursive: true });
  for (const name of ['dist', 'package.json']) await copy(name, `node_modules/millrace/${name}`);
  for (const name of Object.keys(readJson('package.json').dependencies))
    await copy(`node_modules/${name}`, `node_modules/${name}`);
  await writeFile(join(project, 'app.js'), APP);
  await writeFile(join(project, 'jobs.js'), JOBS_APP);
  return project;
}

const VARIANTS = [
  { format: 'cjs', minify: false },
  { format: 'cjs', minify: true },
  { format: 'esm', minify: false },
  { format: 'esm', minify: true },
] as const;

describe('an application that esbuild has bundled', () => {
  let project: string;
  before(async () => (project = await createProject()));

  for (const { format, minify } of VARIANTS) {
    describe(`as ${format}${minify ? ', minified' : ''}`, () => {
      let cwd: string;
      let outfile: string;
      const print = async (...args: string[]) =>
        (await run(process.execPath, [outfile, ...args], { cwd })).stdout;

      async function followAdvice(message: string): Promise<void> {
        const [, from, to] = /Copy the folder (\S+) to (\S+) beside the bundle/.exec(message)!;
        await cp(join(project, from), join(outfile, '..', to), { recursive: true });
      }

      before(async () => {
        cwd = temporaryFolder();
        outfile = join(cwd, 'out', format === 'esm' ? 'app.mjs' : 'app.cjs');
        const { warnings } = await build({
          entryPoints: [join(project, 'app.js')],
          bundle: true,
          platform: 'node',
          format,
          minify,
          outfile,
        });
        expect(warnings).to.deep.equal([]);
      });

      it('turns RTSP into HLS and into MP4', async () => {
        await using camera = await startCamera();
        expect(await print('convert', camera.url)).to.equal('');
        const tracks = [short.video, short.audio];
        judgeConservation(tracks, judgeHlsFolder(join(cwd, 'hls')).movies);
        judgeConservation(tracks, judgeMp4(await readFile(join(cwd, 'out.mp4'))));
      });

      // What works minified works plain too, so the rest is tried once for each format.
      if (!minify) return;

      it('serves HLS and metrics, and the dashboard once that is copied as the error says', async () => {
        // The application's own folder lies where ours does in the package.
        await mkdir(join(cwd, 'web'));
        await writeFile(join(cwd, 'web/dashboard.html'), 'private');
        await using camera = await startCamera({ tracks: [clip.video], ending: 'silence' });
        await using app = start(process.execPath, [outfile, 'serve', camera.url], { cwd });
        const [url] = await app.waitForLine(/^http:\S+/);
        const get = async (path: string) => (await fetch(new URL(path, url))).text();
        expect(await get('source/index.m3u8')).to.match(/^#EXTM3U/);
        expect(await get('metrics')).to.contain('millrace_stream_up{stream="source"} 1');
        const advice = await get('/');
        expect(advice).not.to.contain(cwd);
        await followAdvice(advice);
        expect(await get('/')).to.contain('src="dashboard.js"');
        expect((await get('hls.min.js')).length).to.be.above(100_000);
      });

      it('reads the sample clip once that is copied as the error says', async () => {
        const advice = await print('clip');
        expect(advice).to.match(/^PACKAGE_FILE_MISSING /);
        await followAdvice(advice);
        expect(await print('clip')).to.equal('200\n');
      });

      it('names the package that an MKV file needs', async () => {
        await writeFile(join(cwd, 'in.mkv'), Buffer.from('1a45dfa380', 'hex'));
        expect(await print('convert', 'in.mkv')).to.match(/^PACKAGE_MISSING .*mediabunny/);
      });

      it('names the package that an onvif:// URL needs', async () => {
        const url = (await closedUrl()).replace(/^rtsp/, 'onvif');
        expect(await print('convert', url)).to.match(/^PACKAGE_MISSING .*package onvif/);
      });

      it('calls its elements by their names', async () => {
        expect(await print('names'))
          .to.match(/^0 of \d\d\n/)
          .and.contain('ArraySource sends bytes, but Fmp4Muxer takes frames');
      });

      it('takes its programs with it when it is killed', async () => {
        const program = 'console.log("running"); setTimeout(() => {}, 30_000)';
        await using app = start(process.execPath, [outfile, 'program', program], { cwd });
        await app.waitForLine(/^running$/);
        // The program shares its standard output, so this waits for the end of both.
        expect((await app.stop('SIGKILL')).signal).to.equal('SIGKILL');
      });
    });
  }

  it('says which packages to install beside it, if it has jobs', async () => {
    const outfile = join(temporaryFolder(), 'jobs.mjs');
    await build({
      entryPoints: [join(project, 'jobs.js')],
      bundle: true,
      platform: 'node',
      format: 'esm',
      external: ['bullmq', 'ioredis'],
      outfile,
    });
    const redis = `redis://${new URL(await closedUrl()).host}`;
    const { stdout } = await run(process.execPath, [outfile, redis]);
    expect(stdout).to.match(/^PACKAGE_MISSING .*npm install bullmq ioredis/);
  });
});
