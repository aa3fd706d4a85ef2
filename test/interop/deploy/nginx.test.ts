import { EventEmitter, once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, type IncomingHttpHeaders } from 'node:http2';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { readConfig } from '../../../cli/config/read-config.js';
import { gatewayOptions } from '../../../cli/serve-settings.js';
import { Gateway } from '../../../index.js';
import { findProgram } from '../../../scripts/programs.js';
import { ROOT } from '../../../scripts/root.js';
import { clip } from '../../support/camera.js';
import { selfSigned } from '../../support/certificate.js';
import { HandFed } from '../../support/hand-fed.js';
import { parseMedia } from '../../support/hls-rules.js';
import { freePort } from '../../support/http.js';
import { describeWith, start } from '../../support/programs.js';
import { temporaryFolder } from '../../support/temporary-folder.js';

/** nginx with deploy/nginx.conf, in which only the addresses and the certificate are changed. */
async function startNginx(upstream: string) {
  const [folder, port, identity] = [temporaryFolder(), await freePort(), await selfSigned()];
  const site = readFileSync(join(ROOT, 'deploy/nginx.conf'), 'utf8')
    .replace('127.0.0.1:8080', upstream)
    .replace(/^ *listen \d+/m, `listen 127.0.0.1:${port}`)
    .replace(/ssl_certificate \S+/, `ssl_certificate ${identity.certFile};`)
    .replace(/ssl_certificate_key \S+/, `ssl_certificate_key ${identity.keyFile};`);
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    .map((name) => `${name}_temp_path ${name};`)
    .join('\n');
  const main = 'daemon off; pid nginx.pid; error_log stderr notice; events {}';
  writeFileSync(join(folder, 'nginx.conf'), `${main}\nhttp { access_log off;\n${paths}\n${site}}`);
  const program = start(findProgram('nginx')!, ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
  await program.waitForLine(/start worker process \d/);
  return { program, url: `https://127.0.0.1:${port}`, ca: identity.cert };
}

/** The host names that deploy/millrace.yaml allows. */
function exampleHosts() {
  const path = join(temporaryFolder(), 'millrace.yaml');
  const example = readFileSync(join(ROOT, 'deploy/millrace.yaml'), 'utf8');
  writeFileSync(path, example.replace(/\$\{\w+\}/g, 'secret'));
  return gatewayOptions(readConfig(path)).allowedHosts;
}

/** A gateway that has had three seconds of video, behind nginx, and a viewer on HTTP/2. */
async function open() {
  const source = new HandFed([clip.video[0]]);
  const arrivals = new EventEmitter();
  const gateway = new Gateway({
    port: 0,
    allowedHosts: exampleHosts(),
    streams: { door: { source: () => source } },
    authorize({ request }) {
      arrivals.emit('request', request);
      return true;
    },
  });
  await gateway.start();
  await source.feed(...clip.video.slice(0, 75));
  const nginx = await startNginx(new URL(gateway.urls.http!).host);
  const session = connect(nginx.url, { ca: nginx.ca });
  return {
    source,
    arrivals,
    async get(file: string) {
      const body = session.request({
        ':authority': 'cameras.example.com',
        ':path': `/door/${file}`,
      });
      const [headers] = (await once(body, 'response')) as [IncomingHttpHeaders];
      expect(headers[':status'], file).to.equal(200);
      return body;
    },
    async [Symbol.asyncDispose]() {
      session.destroy();
      await Promise.all([nginx.program.stop(), gateway.stop()]);
    },
  };
}

describeWith(['nginx', 'openssl'], 'a gateway behind nginx', () => {
  it('holds a blocking reload and the hinted part until that part exists', async () => {
    await using site = await open();
    const before = await text(await site.get('media.m3u8'));
    const [, hinted] = /PRELOAD-HINT:.*URI="(.+?)"/.exec(before)!;
    const { mediaSequenceBase } = parseMedia(before);
    const segments = before.split('#EXTINF');
    const sequence = mediaSequenceBase! + segments.length - 1;
    const part = segments.at(-1)!.split('#EXT-X-PART:').length - 1;

    const reload = site.get(`media.m3u8?_HLS_msn=${sequence}&_HLS_part=${part}`);
    await once(site.arrivals, 'request');
    const preload = site.get(hinted);
    await once(site.arrivals, 'request');
    await site.source.feed(...clip.video.slice(75, 81));
    expect(await text(await reload)).to.match(new RegExp(`#EXT-X-PART:.*URI="${hinted}"`));
    expect(await text(await preload)).to.contain('moof');
  });

  it('passes each frame of live.mp4 on before the next one comes', async () => {
    await using site = await open();
    const body = await site.get('live.mp4');
    let received = Buffer.alloc(0);
    body.on('data', (chunk: Buffer) => (received = Buffer.concat([received, chunk])));
    // A frame is muxed once the next one has given it its duration.
    for (let index = 75; index < 85; index++) {
      await site.source.feed(clip.video[index]);
      while (!received.includes(clip.video[index - 1].data.subarray(-32))) await once(body, 'data');
    }
  });

  it('uses one connection to the gateway for many requests', async () => {
    await using site = await open();
    const sockets = new Set<unknown>();
    site.arrivals.on('request', ({ socket }) => sockets.add(socket));
    for (const file of ['index.m3u8', 'media.m3u8', 'media.m3u8']) await text(await site.get(file));
    expect(sockets.size).to.equal(1);
  });
});
