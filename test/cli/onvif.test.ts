import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'chai';
import { parse } from 'yaml';
import { cameraLines, configLines } from '../../cli/discover-report.js';
import { loadOnvif } from '../../net/onvif/load-onvif.js';
import { Answers } from '../../protocols/onvif/answers.js';
import { formatOnvifUrl, OnvifUrl } from '../../protocols/onvif/url.js';
import { short, startCamera } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { envelope, startDevice } from '../support/onvif-device.js';
import { temporaryFolder } from '../support/temporary-folder.js';

function answer(name: string, addresses = '', uuid = 'our-id'): Buffer {
  const scopes = `<Scopes>onvif://www.onvif.org/name/${encodeURIComponent(name)}</Scopes>`;
  const match = `<ProbeMatch>${scopes}<XAddrs>${addresses}</XAddrs></ProbeMatch>`;
  return Buffer.from(
    envelope(`<ProbeMatches>${match}</ProbeMatches>`, `<RelatesTo>${uuid}</RelatesTo>`),
  );
}

async function collect(datagrams: readonly (readonly [Buffer, string])[]) {
  const warnings: string[] = [];
  const answers = new Answers('our-id', (await loadOnvif()).parse, (code) => warnings.push(code));
  for (const [bytes, from] of datagrams) answers.add(bytes, from);
  return { matches: answers.matches, warnings };
}

describe('the answers to a probe', () => {
  it('give a port and a path, but never the host', async () => {
    const named = answer('Door', 'junk https://10.0.0.9/a http://10.0.0.9:81/x@10.0.0.8/');
    const { matches } = await collect([
      [named, '10.0.0.2'],
      [named, '10.0.0.2'],
    ]);
    expect(matches).to.have.length(1);
    expect(new OnvifUrl(formatOnvifUrl(matches[0]))).to.include({ host: '10.0.0.2', port: 81 });
  });

  it("leave out junk, other devices, and answers to another's probe", async () => {
    const printer = envelope('<ProbeMatches><ProbeMatch/></ProbeMatches>', 'our-id');
    const datagrams = [Buffer.from('our-id'), Buffer.from(printer), answer('a', '', 'other')];
    const found = await collect(datagrams.map((it) => [it, '10.0.0.2']));
    expect(found).to.deep.equal({ matches: [], warnings: [] });
  });

  it('are bounded in size and number, with one warning', async () => {
    const many = Array.from({ length: 600 }, (_, index) => index);
    const floods: [number, [Buffer, string][]][] = [
      [0, [[answer('a'.repeat(20_000)), '10.0.0.2']]],
      [4, many.map((it) => [answer('a', `http://a:${1000 + it}`), '10.0.0.2'])],
      [512, many.map((it) => [answer('a'), `10.0.${it >> 8}.${it & 255}`])],
    ];
    for (const [count, datagrams] of floods) {
      const { matches, warnings } = await collect(datagrams);
      expect([matches.length, warnings]).to.deep.equal([count, ['ANSWERS_DROPPED']]);
    }
  });
});

describe("a device's text", () => {
  const TEXTS = [
    '\x1b]0;title\x07\x9b2J\u202eevil\u2066',
    'a\nport: 1\u2028streams: {}\r"\' #',
    '${HOME} $${HOME}',
    '../..',
    '',
    'null',
    'auth=1&password=2',
    'Tür İ \u0958',
    '𝐀'.repeat(200),
    '𝐀'.repeat(200),
  ];

  it('steers neither the terminal nor the config file', async () => {
    const { matches } = await collect(TEXTS.map((it, index) => [answer(it), `10.0.0.${index}`]));
    const cameras = matches.map((match, index) => {
      const url = formatOnvifUrl(match, TEXTS[index]);
      const profile = { name: match.name, url, codec: 'h264', width: 1, height: 1 };
      return { ...match, address: match.host, url, profiles: [profile] };
    });
    const lines = configLines(cameras, '${USER_NAME}"');
    for (const line of [...cameras.flatMap(cameraLines), ...lines])
      expect(line).not.to.match(/[\p{C}\u2028\u2029]/u);
    const { streams, ...others } = parse(lines.join('\n'), { schema: 'failsafe' });
    expect(others).to.deep.equal({});
    const sources = Object.values<{ source: string }>(streams).map((it) => new OnvifUrl(it.source));
    expect(sources.map(({ profile = '' }) => profile)).to.deep.equal(TEXTS);

    const path = join(temporaryFolder(), 'cameras.yaml');
    await writeFile(path, lines.join('\n'));
    const env = { CAMERA_PASSWORD: 'secret', HOME: '/expanded' };
    const checked = await millrace(['serve', '--check', '--config', path], { env }).exited;
    expect(checked.status, checked.stderr).to.equal(0);
    expect(checked.stdout).not.to.match(/secret|expanded/);
  });
});

describe('millrace talk onvif://', () => {
  it('plays a file on the back channel', async () => {
    const speaker = 'm=audio 0 RTP/AVP 0\r\na=rtpmap:0 PCMU/8000\r\na=sendonly\r\n';
    await using camera = await startCamera({
      tracks: [short.video.slice(0, 1), short.audio.slice(0, 1)],
      ending: 'silence',
      sdp: (text) =>
        text.replace(/m=audio.*/s, (it) => `${speaker}${/a=control:.*/.exec(it)![0]}\r\n`),
    });
    await using device = await startDevice({ rtspPort: camera.port });
    // A tenth of a second of silence, as 16-bit PCM at 8 kHz. In G.711 that is 0xff.
    const header =
      '524946466406000057415645666d74201000000001000100401f0000803e0000020010006461746140060000';
    const path = join(temporaryFolder(), 'silence.wav');
    await writeFile(path, Buffer.concat([Buffer.from(header, 'hex'), Buffer.alloc(1600)]));
    const { status, stderr } = await millrace(['talk', device.url, path, '--transport', 'http'])
      .exited;
    expect(status, stderr).to.equal(0);
    expect(Buffer.concat(device.tunnelled).includes(Buffer.alloc(160, 0xff))).to.equal(true);
  });
});
