// Against the mock camera of onvif@0.6.5, which names hosts that its network does not have.
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { short } from '../support/camera.js';
import { ROOT } from '../support/cli.js';
import { judgeConservation, judgeMp4 } from '../support/judge/index.js';
import { canMakeNamespaces, createNetwork } from '../support/namespaces.js';
import { describeWith, type RunningProgram } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const CAMERA = {
  name: 'PREDATOR',
  model: 'HD_PREDATOR',
  address: '10.77.0.2',
  url: 'onvif://10.77.0.2:10101',
};

describeWith(['iproute2'], "ONVIF with another's mock camera", () => {
  let network: Awaited<ReturnType<typeof createNetwork>> | undefined;
  let mock: RunningProgram | undefined;
  const node = (args: string[], env?: NodeJS.ProcessEnv) =>
    network!.client.run(process.execPath, args, { env, cwd: ROOT });
  const millrace = (args: string[], env?: NodeJS.ProcessEnv) =>
    node(['dist/cli/main.js', ...args], env);
  const discover = (args: string[], env?: NodeJS.ProcessEnv) =>
    millrace(['discover', '--duration', '0.7', ...args], env);

  before(async function () {
    if (!canMakeNamespaces()) this.skip();
    network = await createNetwork();
    const { camera, client } = network;
    // The system's own choice for a probe is a cable that leads nowhere.
    await client.ip('link add other type veth peer name end');
    await client.ip('address add 10.78.0.1/24 dev other');
    for (const link of ['other', 'end']) await client.ip(`link set ${link} up`);
    await client.ip('route add 224.0.0.0/4 dev other');
    mock = camera.start(
      process.execPath,
      [join(ROOT, 'test/support/onvif-peer.js'), camera.address],
      {
        env: { HOSTNAME: '10.78.0.9', PORT: '10101', VERBOSE: undefined },
      },
    );
    await mock.waitForLine(/^ready$/);
    // Linux takes up to a second to call a new link running, and Node lists no other.
    await node(['-e', 'while (!os.networkInterfaces().eth0 || !os.networkInterfaces().other);']);
  });

  after(async () => {
    await mock?.stop();
    network?.[Symbol.dispose]();
  });

  it('lists it once, at the address that it answers from', async () => {
    expect(JSON.parse((await discover(['--json'])).stdout)).to.deep.equal({ cameras: [CAMERA] });
  });

  it('probes only the interface that is chosen', async () => {
    const { stdout, stderr } = await discover(['--multicast-interface', 'other']);
    expect(stdout).to.equal('');
    expect(stderr).to.contain('No camera answered');
  });

  it('adds profiles with a login, and config lines that pass the check', async () => {
    const { stdout, stderr } = await discover([], { MILLRACE_CAMERA_LOGIN: 'admin:secret' });
    expect(stdout).to.match(/^10\.77\.0\.2 +PREDATOR +HD_PREDATOR.*\n {2}main: h264 \d+x\d+/);
    expect(stdout + stderr).not.to.contain('secret');
    const path = join(temporaryFolder(), 'cameras.yaml');
    await writeFile(path, stdout.slice(stdout.indexOf('#')));
    const checked = await millrace(['serve', '--check', '--config', path], {
      CAMERA_PASSWORD: 'x',
    });
    expect(checked.stdout).to.contain('predator').and.contain(`${CAMERA.url}?profile=main`);
  });

  it('records it at the host that was named', async () => {
    const path = join(temporaryFolder(), 'out.mp4');
    const url = 'onvif://admin:secret@10.77.0.2:10101?profile=main';
    await millrace(['record', url, '--once', '--out', path]);
    judgeConservation([short.video], judgeMp4(await readFile(path)));
  });

  it('is a function, which loads the package when called and can be aborted', async () => {
    const program = `
      import { createRequire } from 'node:module';
      import { discover } from 'millrace';
      const isLoaded = () => Object.keys(createRequire(import.meta.url).cache).some((it) => it.includes('/onvif/lib/'));
      console.log(isLoaded());
      const [{ name }] = await discover({ multicastInterface: 'eth0', durationMs: 700 });
      const { code } = await discover({ durationMs: 1e6, signal: AbortSignal.timeout(50) }).catch((it) => it);
      console.log(isLoaded(), name, code);`;
    const { stdout } = await node(['--input-type=module', '-e', program]);
    expect(stdout).to.equal('false\ntrue PREDATOR ABORTED\n');
  });

  it('sends no login to an address outside its subnets', async () => {
    const { client } = network!;
    await client.ip('address add 10.77.0.1/32 dev eth0');
    await client.ip('address delete 10.77.0.1/24 dev eth0');
    try {
      await client.ip('route add 10.77.0.2 dev eth0');
      const { cameras } = JSON.parse(
        (await discover(['--json', '--login', 'admin:secret'])).stdout,
      );
      expect(cameras[0].error.code).to.equal('OTHER_SUBNET');
    } finally {
      await client.ip('address add 10.77.0.1/24 dev eth0');
    }
  });
});
