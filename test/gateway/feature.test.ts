import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Command } from 'commander';
import { addServeCommand } from '../../cli/commands/serve.js';
import { readConfig } from '../../cli/config/read-config.js';
import { gatewayOptions, serveTable } from '../../cli/serve-settings.js';
import { givenFlags } from '../../cli/setting-flags.js';
import type { Feature, FeatureInstance } from '../../gateway/feature.js';
import { FEATURES } from '../../gateway/features/index.js';
import { Gateway, type GatewayAccess } from '../../index.js';
import { sendText } from '../../net/http/http-reply.js';
import { temporaryFolder } from '../support/temporary-folder.js';

/** A whole feature: each stream gets a route that rings a bell, and a count of the rings. */
const doorbell: Feature<{ ringMs: number }> = {
  name: 'doorbell',
  settings: [
    { key: 'ringTime', option: 'ringMs', type: 'seconds', default: 3000, help: 'of the bell' },
  ],
  create({ ringMs }): FeatureInstance<{ rings: number; status(): object }> {
    return {
      createOutput: () => ({
        rings: 0,
        status() {
          return { rings: this.rings };
        },
      }),
      routes: [
        {
          file: /^ring$/,
          action: 'read',
          serve({ response, stream }, output) {
            output.rings++;
            sendText(response, 200, `${stream.name} rings for ${ringMs} ms`);
          },
        },
      ],
      metrics: [{ name: 'rings_total', help: 'Rings.', value: (status) => status.rings }],
    };
  },
};

describe('a gateway feature that is added from one file', () => {
  before(() => FEATURES.push(doorbell));
  after(() => FEATURES.pop());

  const serveCommand = () => {
    const program = new Command();
    addServeCommand(program);
    return program.commands[0];
  };

  it('has its flag in the help, and its default and check in the library', async () => {
    expect(serveCommand().helpInformation()).to.match(
      /--ring-time <seconds> +of the bell \(default: 3\)/,
    );
    expect(() => new Gateway({ ringMs: -1 })).to.throw('"ringMs"');
    await using gateway = new Gateway({ port: 0, streams: { door: {} } });
    await gateway.start();
    expect(await (await fetch(`${gateway.urls.http}/door/ring`)).text()).to.contain('3000 ms');
  });

  it('gets its setting from a flag, and from a config file', () => {
    const command = serveCommand();
    command.parseOptions(['--ring-time', '1.5']);
    expect(gatewayOptions(givenFlags(command, serveTable()))).to.eql({ port: 8080, ringMs: 1500 });
    const path = join(temporaryFolder(), 'millrace.yaml');
    writeFileSync(path, 'ringTime: 2\n');
    expect(gatewayOptions(readConfig(path))).to.eql({ port: 8080, ringMs: 2000 });
  });

  it('has its route behind authorize, and its figure in the status and the metrics', async () => {
    const authorize = ({ action, stream }: GatewayAccess) => action !== 'read' || stream !== 'yard';
    const streams = { door: {}, yard: {} };
    await using gateway = new Gateway({ port: 0, streams, authorize, ringMs: 500 });
    await gateway.start();
    const get = (path: string) => fetch(`${gateway.urls.http}/${path}`);
    expect(await (await get('door/ring')).text()).to.equal('door rings for 500 ms\n');
    expect((await get('yard/ring')).status).to.equal(401);
    expect((await get('shed/ring')).status).to.equal(404);
    expect(gateway.streams.map(({ rings }) => rings)).to.eql([1, 0]);
    expect(await (await get('metrics')).text())
      .to.contain('# TYPE millrace_stream_rings_total counter')
      .and.contain('millrace_stream_rings_total{stream="door"} 1');
  });
});
