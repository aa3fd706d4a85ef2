import { Validator } from '@seriousme/openapi-schema-validator';
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect } from 'chai';
import type { GatewayContext } from '../../gateway/feature.js';
import { FEATURES } from '../../gateway/features/index.js';
import { findRoutes, methodsOf } from '../../gateway/route-table.js';
import { Gateway } from '../../index.js';
import { clip, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { temporaryFolder } from '../support/temporary-folder.js';

describe('the OpenAPI description', () => {
  let camera: AsyncDisposable & { url: string };
  let gateway: Gateway;
  let document: { paths: Record<string, Record<string, { tags: string[] }>> };
  const get = async (path: string) => (await fetch(gateway.urls.http + path)).json();

  before(async () => {
    camera = await startCamera({
      tracks: [looped(clip.video), looped(clip.audio)],
      pace: 'real-time',
    });
    const everything = {
      control: true,
      playback: true,
      webrtcPort: 0,
      record: { directory: temporaryFolder() },
    };
    gateway = new Gateway({ port: 0, streams: { door: camera.url }, ...everything });
    await gateway.start();
    document = await get('/api/openapi.json');
  });
  after(() => gateway.stop().then(() => camera[Symbol.asyncDispose]()));

  it('is valid', async () => {
    expect(await new Validator().validate(structuredClone(document))).to.eql({ valid: true });
  });

  it('has exactly the routes of the route table, with their methods and actions', () => {
    const features = new Map(
      FEATURES.flatMap(({ name }) =>
        gateway.featureOf(name) ? [[name, gateway.featureOf(name)!]] : [],
      ),
    );
    const context = { features, streams: new Map() } as unknown as GatewayContext;
    const described = new Set<object>();
    for (const [template, operations] of Object.entries(document.paths)) {
      const routes = findRoutes(context, template.replace('{name}', 'door').replace('{id}', '1'));
      const served = routes.flatMap((it) =>
        methodsOf(it).map((method) => `${method} ${it.rules.action}`),
      );
      const listed = Object.entries(operations).map(
        ([method, { tags }]) => `${method.toUpperCase()} ${tags[0]}`,
      );
      expect(listed, template).to.have.members(served.filter((it) => !it.startsWith('HEAD')));
      for (const { rules } of routes) described.add(rules);
    }
    const all = [...features.values()].flatMap(({ routes = [] }) => routes);
    expect(all.filter((route) => !described.has(route))).to.eql([]);
  });

  it('has schemas that the answers fit', async () => {
    await fetch(`${gateway.urls.http}/door/index.m3u8`);
    const ajv = new Ajv2020({ strict: false, validateFormats: false }).addSchema(document, 'api');
    for (const [schema, path] of [
      ['Streams', '/api/streams'],
      ['StreamInfo', '/door/info'],
      ['StreamConfig', '/api/streams/door'],
      ['Viewers', '/api/streams/door/viewers'],
      ['Spans', '/door/recordings'],
      ['Error', '/nobody/info'],
    ]) {
      expect(ajv.validate(`api#/components/schemas/${schema}`, await get(path)), ajv.errorsText())
        .to.be.true;
      expect(ajv.validate(`api#/components/schemas/${schema}`, { source: 5 })).to.be.false;
    }
  });
});
