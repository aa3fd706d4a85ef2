import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, createServer as createHttp2Server } from 'node:http2';
import type { Http2ServerRequest, Http2ServerResponse } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { expect } from 'chai';
import express from 'express';
import fc from 'fast-check';
import { Gateway, type GatewayAccess, type GatewayOptions } from '../../index.js';
import { clip, startCamera } from '../support/camera.js';
import { looped } from '../support/clips.js';
import { listen } from '../support/http.js';
import { mangledOffer } from '../support/mangled-offer.js';
import { offerText, postOffer, WebRtcClient } from '../support/webrtc-client.js';

const [PLAY, PUBLISH] = [offerText('recvonly'), offerText('sendonly')];
const refusal = async (sent: Promise<Response>) => {
  const response = await sent;
  return `${response.status} ${((await response.json()) as { code: string }).code}`;
};

async function serve(options: GatewayOptions = {}, onDemand = false) {
  const camera = await startCamera({ tracks: [looped(clip.video)], pace: 'real-time' });
  const streams = { door: { source: camera.url, onDemand }, desk: {} };
  const gateway = new Gateway({ port: 0, webrtcPort: 0, streams, ...options });
  await gateway.start();
  const url = gateway.urls.http!;
  const dispose = () => gateway.stop().then(() => camera[Symbol.asyncDispose]());
  return { gateway, url, whep: `${url}/door/whep`, [Symbol.asyncDispose]: dispose };
}

describe('WHEP and WHIP', () => {
  it('is off until it has a port', async () => {
    await using site = await serve({ webrtcPort: undefined });
    expect((await postOffer(site.whep, PLAY)).status).to.equal(404);
    expect(site.gateway.urls).to.not.have.property('webrtc');
  });

  it('gives a session an address with the query, which takes trickle and DELETE but no restart', async () => {
    await using site = await serve();
    const response = await postOffer(`${site.whep}?token=abc`, PLAY);
    expect([response.status, response.headers.get('Content-Type')]).to.eql([
      201,
      'application/sdp',
    ]);
    expect(await response.text()).to.include(
      ` ${new URL(site.gateway.urls.webrtc!).port} typ host`,
    );
    const location = new URL(response.headers.get('Location')!, site.whep);
    expect(location.href).to.match(/\/door\/whep\/[\w-]{32}\?token=abc$/);
    const patch = (body: string, type = 'application/trickle-ice-sdpfrag') =>
      fetch(location, {
        method: 'PATCH',
        headers: { 'Content-Type': type, 'If-Match': '*' },
        body,
      });
    expect((await patch('a=ice-ufrag:abcd\r\na=mid:v\r\na=end-of-candidates')).status).to.equal(
      204,
    );
    expect(await refusal(patch('a=ice-ufrag:other'))).to.equal('422 BAD_REQUEST');
    expect(await refusal(patch('', 'text/plain'))).to.equal('415 BAD_REQUEST');
    expect([(await fetch(site.whep)).status, (await fetch(location)).status]).to.eql([204, 204]);
    const ofOther = fetch(location.href.replace('door', 'desk'), { method: 'DELETE' });
    expect(await refusal(ofOther)).to.equal('404 NO_SUCH_SESSION');
    expect((await fetch(location, { method: 'DELETE' })).status).to.equal(200);
    expect(await refusal(fetch(location, { method: 'DELETE' }))).to.equal('404 NO_SUCH_SESSION');
  });

  it('answers OPTIONS and a preflight with no login, and shows a bearer token to authorize', async () => {
    const asked: Partial<GatewayAccess>[] = [];
    await using site = await serve({
      corsOrigins: ['https://app.example'],
      authorize: ({ action, stream, token }) => asked.push({ action, stream, token }) < 0,
    });
    const plain = await fetch(site.whep, { method: 'OPTIONS' });
    expect([plain.status, plain.headers.get('Accept-Post')]).to.eql([200, 'application/sdp']);
    expect(plain.headers.has('Access-Control-Allow-Origin')).to.be.false;
    const { headers } = await fetch(`${site.whep}/x`, {
      method: 'OPTIONS',
      headers: { Origin: 'https://app.example' },
    });
    expect(headers.get('Access-Control-Allow-Methods')).to.include('DELETE, PATCH');
    expect(headers.get('Access-Control-Expose-Headers')).to.include('Location');
    const refused = await postOffer(`${site.url}/desk/whip`, PUBLISH, {
      Authorization: 'Bearer a:b',
    });
    expect([refused.status, refused.headers.get('WWW-Authenticate')]).to.eql([
      401,
      'Bearer realm="Millrace"',
    ]);
    expect(asked).to.eql([{ action: 'publish', stream: 'desk', token: 'a:b' }]);
  });

  it('refuses each mistake with its status and code', async () => {
    await using site = await serve({ webrtcMaxSessions: 2 });
    const whip = (name: string) => postOffer(`${site.url}/${name}/whip`, PUBLISH);
    expect((await whip('new')).status).to.equal(201);
    expect([
      await refusal(postOffer(site.whep, 'junk')),
      await refusal(postOffer(site.whep, PLAY + 'a'.repeat(70_000))),
      await refusal(postOffer(site.whep, PLAY, { 'Content-Type': 'text/plain' })),
      await refusal(postOffer(site.whep, PUBLISH)),
      await refusal(postOffer(`${site.url}/nobody/whep`, PLAY)),
      await refusal(postOffer(`${site.url}/desk/whep`, PLAY)),
      await refusal(fetch(site.whep, { method: 'PUT' })),
      await refusal(whip('door')),
      await refusal(whip('new')),
    ]).to.eql([
      ...['400 SDP_INVALID', '413 LIMIT_EXCEEDED', '415 BAD_REQUEST', '422 NO_COMMON_CODEC'],
      ...['404 NO_SUCH_STREAM', '503 STREAM_DOWN', '405 BAD_REQUEST'],
      ...['409 PUBLISHER_REFUSED', '409 PUBLISHER_REFUSED'],
    ]);
    expect((await postOffer(site.whep, PLAY)).status).to.equal(201);
    expect(await refusal(postOffer(site.whep, PLAY))).to.equal('503 LIMIT_EXCEEDED');
  });

  for (const event of ['data', 'end']) {
    it(`keeps no name for a publisher whose HTTP/2 request is cut off at its ${event}`, async () => {
      await using site = await serve();
      await using server = createHttp2Server(site.gateway.handler()).listen(0, '127.0.0.1');
      await once(server, 'listening');
      const client = connect(`http://127.0.0.1:${(server.address() as AddressInfo).port}`);
      const headers = {
        ':method': 'POST',
        ':path': '/desk/whip',
        'content-type': 'application/sdp',
      };
      const post = client.request(headers).on('error', () => undefined);
      post.write(PUBLISH);
      if (event === 'end') post.end();
      await new Promise((resolve) => {
        server.on('request', (request: Http2ServerRequest, response: Http2ServerResponse) => {
          response.once('close', resolve);
          // A listener of `data` would take the body before the gateway has begun to read it.
          request.once('resume', () => request.once(event, () => request.stream.destroy()));
        });
      });
      client.destroy();
      expect((await postOffer(`${site.url}/desk/whip`, PUBLISH)).status).to.equal(201);
    });
  }

  it('gives no warning when a stream ends while its viewer is connecting', async () => {
    const codes: string[] = [];
    {
      await using site = await serve();
      site.gateway.on('warning', ({ code }) => codes.push(code));
      expect((await postOffer(site.whep, PLAY)).status).to.equal(201);
      await site.gateway.remove('door');
    }
    expect(codes).to.eql([]);
  });

  it('answers or refuses any mangled offer, and still plays', async () => {
    await using site = await serve();
    await fc.assert(
      fc.asyncProperty(
        mangledOffer,
        fc.constantFrom('door/whep', 'desk/whip'),
        async (offer, path) => {
          const response = await postOffer(`${site.url}/${path}`, offer);
          expect(response.status, await response.text()).to.be.oneOf([201, 400, 422]);
          const location = response.headers.get('Location');
          if (location) await fetch(new URL(location, response.url), { method: 'DELETE' });
        },
      ),
    );
    await using client = new WebRtcClient();
    await client.post(site.whep);
    await client.until(() => client.packets.length > 0);
  });

  it('connects a camera on demand behind a prefix and a body parser, and ends with its stream', async () => {
    await using site = await serve({}, true);
    const app = express()
      .use(express.text({ type: '*/*' }))
      .use('/cameras', site.gateway.handler());
    await using server = await listen(createServer(app));
    await using client = new WebRtcClient();
    const location = await client.post(`${server.url}/cameras/door/whep`);
    expect(location).to.include('/cameras/door/whep/');
    await client.until(() => client.packets.length > 0);
    expect(site.gateway.streams[0]).to.include({ state: 'live', viewers: 1 });
    await site.gateway.remove('door');
    await client.until(() => client.rtcp.some(({ type }) => type === 'bye'));
  });
});
