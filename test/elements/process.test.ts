import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { ProcessFilter, SideProcess } from '../../index.js';
import { ManualClock } from '../../testing/index.js';
import { failure, short } from '../support/camera.js';
import { ROOT } from '../support/cli.js';
import { start } from '../support/programs.js';
import { through } from '../support/rtp.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const node = (code: string) => ({ command: process.execPath, args: ['-e', code] });
const wrapperOf = (code: string, after = '') =>
  node(
    `require('child_process').spawn(process.execPath, ['-e', ${JSON.stringify(code)}], { stdio: 'ignore' }); ${after}`,
  );

/** A program that runs `code` lives as long as its `line` to the test, and is seen to go by that. */
async function startLine() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const sockets: Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket.on('error', () => undefined).resume()));
  const connected = once(server, 'connection').then(([socket]) => socket as Socket);
  return {
    code: `const line = require('net').connect(${(server.address() as AddressInfo).port}, '127.0.0.1');`,
    connected,
    gone: connected.then((socket) => new Promise((resolve) => socket.on('close', resolve))),
    [Symbol.dispose]() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
}

function application(program: object, first = '') {
  const entry = pathToFileURL(join(ROOT, 'dist/index.js')).href;
  const code = `import { SideProcess } from '${entry}';
    const side = new SideProcess(${JSON.stringify(program)}); ${first}; await side.run();`;
  return start(process.execPath, ['--input-type=module', '-e', code], { timeoutMs: 10_000 });
}

describe('an outside program', () => {
  it('says that its folder is missing, and not that it is', async () => {
    for (const cwd of [join(temporaryFolder(), 'none'), process.execPath]) {
      const running = new SideProcess({ ...node(''), cwd }).run();
      expect((await failure(running, 'INVALID_OPTION')).message).to.contain('"cwd"');
    }
  });

  it('fails a ProcessFilter if it does not end well, long after its output has', async () => {
    for (const [status, words] of [
      [3, 'status 3'],
      [undefined, 'did not exit'],
    ] as const) {
      using line = await startLine();
      const clock = new ManualClock();
      const code = `${line.code} const fs = require('fs');
        line.on('connect', () => (fs.readFileSync(0), fs.closeSync(1), line.write('closed')));
        line.on('data', () => process.exit(${status}));`;
      const filter = new ProcessFilter({ ...node(code), clock });
      const failed = failure(through(short.video.slice(0, 1), filter), 'PROGRAM_FAILED');
      const socket = await line.connected;
      await once(socket, 'data');
      for (let second = 0; second < (status ? 5 : 15); second++) await clock.advance(1000);
      if (status) socket.write('exit');
      expect((await failed).message).to.contain(words);
    }
  });

  for (const signal of ['SIGINT', 'SIGTERM', 'SIGKILL'] as const) {
    it(`goes, with its children, when ${signal} ends the application`, async () => {
      using line = await startLine();
      await using parent = application(wrapperOf(line.code));
      await line.connected;
      expect((await parent.stop(signal)).signal).to.equal(signal);
      await line.gone;
    });
  }

  it('is left to an application that handles the signal', async () => {
    using line = await startLine();
    await using parent = application(
      node(`${line.code} line.on('data', () => process.exit(0));`),
      `process.once('SIGINT', () => console.log('others', process.listenerCount('SIGINT')))`,
    );
    const socket = await line.connected;
    process.kill(parent.pid!, 'SIGINT');
    await parent.waitForLine(/^others 0$/);
    socket.write('exit');
    expect((await parent.exited).status).to.equal(0);
  });

  it('is stopped with the children of its wrapper, which get their time', async () => {
    using line = await startLine();
    const path = join(temporaryFolder(), 'last');
    const save = `require('fs').writeFileSync(${JSON.stringify(path)}, 'saved')`;
    const side = new SideProcess({
      ...wrapperOf(`process.on('SIGTERM', () => setTimeout(() => ${save}, 50)); ${line.code}`),
      deadlineMs: 500,
    });
    const running = side.run();
    await line.connected;
    await Promise.all([side.stop(), running, line.gone]);
    expect(readFileSync(path, 'utf8')).to.equal('saved');
  });

  it('takes its children along when it crashes', async () => {
    using line = await startLine();
    const side = new SideProcess(wrapperOf(line.code));
    const failed = failure(side.run(), 'PROGRAM_FAILED');
    await line.connected;
    process.kill(side.pid!, 'SIGKILL');
    await Promise.all([failed, line.gone]);
  });
});
