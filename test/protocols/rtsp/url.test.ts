import { inspect } from 'node:util';
import { expect } from 'chai';
import { contentBase, resolveControl } from '../../../protocols/rtsp/control-url.js';
import { RtspHeaders } from '../../../protocols/rtsp/headers.js';
import { RtspUrl } from '../../../protocols/rtsp/url.js';

describe('RtspUrl', () => {
  for (const [text, href, password] of [
    [' RTSP://admin:pw@cam/live\n', 'rtsp://cam/live', 'pw'],
    ['rtsp://admin:@cam', 'rtsp://cam', ''],
    ['rtsp://admin@cam/', 'rtsp://cam/', ''],
    ['rtsp://admin:p@ss/w#r?d: %@cam/live', 'rtsp://cam/live', 'p@ss/w#r?d: %'],
    ['rtsp://admin:%40%2540%zz%ab%C3@cam/', 'rtsp://cam/', '@%40%zz%ab%C3'],
    ['rtsp://admin:1234/5@10.0.0.5/live', 'rtsp://10.0.0.5/live', '1234/5'],
    ['rtsp://admin:/x@cam/live', 'rtsp://cam/live', '/x'],
    ['rtsp://admin:a@b/c=d@10.0.0.5/live', 'rtsp://10.0.0.5/live', 'a@b/c=d'],
    ['rtsp://admin:12345/abc@cam.local/s', 'rtsp://cam.local/s', '12345/abc'],
    ['rtsp://admin:123/a=b@192.168.1.10', 'rtsp://192.168.1.10', '123/a=b'],
    ['rtsp://admin:Se@cret/a=b@cam.local/s', 'rtsp://cam.local/s', 'Se@cret/a=b'],
    ['rtsp://cam:7447/a?mail=b@c.org', 'rtsp://cam:7447/a?mail=b@c.org'],
    ['rtsp://admin:pw@cam/a@b', 'rtsp://cam/a@b', 'pw'],
    ['rtsp://admin:pw@cam/a?mail=b@c.org', 'rtsp://cam/a?mail=b@c.org', 'pw'],
    ['rtsp://cam/user=u&password=p@ss', 'rtsp://cam/user=u&password=p@ss'],
    ['rtsp://cam:554/a@b', 'rtsp://cam:554/a@b'],
    ['rtsp://cam:7447/a@b', 'rtsp://cam:7447/a@b'],
    ['rtsp://cam/a/../%7e{b}#c d\ré?x="', 'rtsp://cam/a/../%7e{b}#c%20d%0D%C3%A9?x="'],
  ]) {
    it(`reads ${JSON.stringify(text)}`, () => {
      const url = RtspUrl.parse(text);
      expect([url.href, url.credentials?.password]).to.deep.equal([href, password]);
    });
  }

  it('knows the default ports and IPv6 literals', () => {
    expect(RtspUrl.parse('rtsp://cam')).to.include({ secure: false, host: 'cam', port: 554 });
    expect(RtspUrl.parse('rtsps://u:p@[::1]/')).to.include({
      secure: true,
      host: '::1',
      port: 322,
    });
    expect(RtspUrl.parse('rtsp://[fe80::1%25e0]:9')).to.include({ host: 'fe80::1%e0', port: 9 });
  });

  for (const text of [
    'rstp://u:hunter2@cam',
    'u:hunter2@cam',
    'rtsp:/u:hunter2@cam',
    'rtsp://u:hunter2',
    'rtsp://u:hunter2@cam:70000',
  ]) {
    it(`refuses ${text} without repeating the password`, () => {
      const error = expect(() => RtspUrl.parse(text)).to.throw();
      error.to.include({ code: 'INVALID_URL' });
      error.with.property('message').not.to.include('hunter2');
    });
  }

  it('is never printed with a password', () => {
    const url = RtspUrl.parse('rtsp://u:hunter2@cam/user=u&password=hunter2&channel=1');
    for (const shown of [String(url), JSON.stringify(url), inspect(url, { showHidden: true })]) {
      expect(shown).to.include('channel=1').and.not.include('hunter2');
    }
  });

  it('resolves a redirect without its credentials', () => {
    const url = RtspUrl.parse('rtsps://u:p@cam:9/a/b?c/d');
    const targets = ['rtsp://other/x', '//other/x', '/x', 'x', '?x'].map((to) => url.resolve(to));
    expect(targets.map(({ href }) => href).join(' ')).to.equal(
      'rtsp://other/x rtsps://other/x rtsps://cam:9/x rtsps://cam:9/a/x rtsps://cam:9/a/b?x',
    );
    expect(targets.filter(({ credentials }) => credentials)).to.deep.equal([]);
  });
});

describe('contentBase', () => {
  for (const [headers, base] of [
    [{}, 'rtsp://cam:9/live'],
    [{ 'Content-Base': 'rtsp://u:p@10.0.0.5/a/', 'Content-Location': '/b' }, 'rtsp://10.0.0.5/a/'],
    [{ 'Content-Base': '(null)', 'Content-Location': '/b/' }, 'rtsp://cam:9/b/'],
    [{ 'Content-Base': '10.0.0.5:554/a/' }, 'rtsp://10.0.0.5:554/a/'],
    [{ 'Content-Base': 'rtsp://(null)/a/' }, 'rtsp://cam:9/a/'],
    [{ 'Content-Base': 'live/' }, 'rtsp://cam:9/live/'],
    [{ 'Content-Base': 'rtsp://' }, 'rtsp://cam:9/live'],
  ] as const) {
    it(`is ${base} for ${JSON.stringify(headers)}`, () => {
      expect(contentBase('rtsp://u:p@cam:9/live', new RtspHeaders(headers))).to.equal(base);
    });
  }
});

describe('resolveControl', () => {
  for (const [base, control, url] of [
    [
      'rtsp://cam/live?channel=1&subtype=0/',
      'trackID=0',
      'rtsp://cam/live?channel=1&subtype=0/trackID=0',
    ],
    ['rtsp://cam/live', 'track 1', 'rtsp://cam/live/track%201'],
    ['rtsp://cam/live/', '/track1', 'rtsp://cam/live/track1'],
    ['rtsp://cam/live/', '/live/track1', 'rtsp://cam/live/track1'],
    ['rtsp://cam/live', '?ctype=video', 'rtsp://cam/live?ctype=video'],
    ['rtsp://cam/live', 'rtsp://u:p@10.0.0.5/v', 'rtsp://10.0.0.5/v'],
    ['rtsp://cam/live/', '*', 'rtsp://cam/live/'],
    ['rtsp://cam/live', '', 'rtsp://cam/live'],
  ]) {
    it(`joins ${base} and "${control}"`, () => {
      expect(resolveControl(base, control)).to.equal(url);
    });
  }
});
