import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { readConfig } from '../../cli/config/read-config.js';
import { allows } from '../../cli/serve-settings.js';
import { plainLogin } from '../../net/login.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const CLEAN = `port: 8081
record: recordings
maxAge: 30d
maxSize: 1.5G
login: { username: ann, password: 0071 }
streams:
  007: rtsp://admin:\${SECRET}@127.0.0.1/live
  tür:
    source: rtsp://127.0.0.1/live
    password: 1e3
    onDemand: yes
  studio:
`;

function read(content: string | Buffer, path = join(temporaryFolder(), 'millrace.yaml')) {
  writeFileSync(path, content);
  return readConfig(path, { SECRET: 'p@ss/w#rd%41' });
}

describe('the config file', () => {
  const path = join(temporaryFolder(), 'millrace.yaml');

  it('keeps digits as typed, escapes a password for its URL, and finds paths beside itself', () => {
    expect(read(CLEAN, path)).to.eql({
      ...{
        port: 8081,
        record: join(dirname(path), 'recordings'),
        maxAge: { value: 2_592_000_000, isBare: false },
        maxSize: { value: 1.5e9, isBare: false },
      },
      login: { username: 'ann', password: '0071' },
      streams: new Map([
        ['007', { source: 'rtsp://admin:p%40ss%2Fw%23rd%2541@127.0.0.1/live' }],
        ['tür', { source: 'rtsp://127.0.0.1/live', password: '1e3', onDemand: true }],
        ['studio', {}],
      ]),
    });
  });

  it('reads the same from Windows, and from JSON', () => {
    const windows = `\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`;
    const utf16 = () => Buffer.from(windows, 'utf16le');
    for (const content of [windows, utf16(), utf16().swap16(), utf16().subarray(2)]) {
      expect(read(content, path)).to.eql(read(CLEAN, path));
    }
    const json = JSON.stringify(
      { port: 1, login: { username: 'a', password: 1234 }, streams: { a: null } },
      null,
      '\t',
    );
    expect(read(json)).to.eql({
      port: 1,
      login: { username: 'a', password: '1234' },
      streams: new Map([['a', {}]]),
    });
  });

  it('reads the example in the docs', () => {
    const [, example] = /```yaml\n(.*?)```/s.exec(readFileSync('docs/config.md', 'utf8'))!;
    const { streams, login } = read(example.replace(/\w+_PASSWORD/g, 'SECRET'));
    expect([[...streams!.keys()], login!.password]).to.eql([
      ['door', 'yard', 'studio'],
      'p@ss/w#rd%41',
    ]);
  });

  const mistakes = {
    '': /line 1: The file is empty/,
    'port: 1\nrtsp-prot: 2': /line 2: .*"rtsp-prot".*nearest is "rtspPort"/,
    'streams:\n  a:\n    sorce: x': /line 3: .*nearest is "source"/,
    '\nport: eighty': /line 2: Give a port/,
    'record: r\nmaxAge: 6M': /line 2: M is ambiguous/,
    'port: 1\nrecord: false': /line 2: Give a path, or leave the key out/,
    '\ncors: app.example': /line 2: .*origins such as/,
    'out: On': /line 1: Give a path/,
    'record: ""': /line 1: Give a path/,
    'streams:\n  a: false': /line 2: Give a path/,
    'port: 1\nport: 2': /line 2: .*twice/,
    'streams:\n\ta: b': /line 2: Indent with spaces/,
    'streams:\n  ../a: b.mp4': /line 2: .*letters, digits/,
    'streams:\n  a: ftp://u:hunter2@host/': /line 2: .*scheme/,
    'streams:\n  a: rtsp://u:${UNSET}@host/': /line 2: .*UNSET is not set/,
    'streams:\n  a: rtsp//u:hunter2@host/s': /line 2: Not an RTSP URL/,
    'streams:\n  a: “rtsp://u:hunter2@host/s”': /line 2: Not an RTSP URL/,
    'streams:\n  a: { source: rtsp:/u:hunter2@host }': /line 2: Not an RTSP URL/,
    'streams: { a:rtsp//u:hunter2@host/s }': /line 1: .*letters, digits/,
    'login:\n  password: #hunter2': /line 2: .*quotes/,
    'login:\n  password: !hunter2': /line 2: .*quotes/,
    'login:\n  password: *hunter2': /line 2: .*quotes/,
    'login: { password:hunter2 }': /line 1: .*nearest is "password"/,
  };
  for (const [content, expected] of Object.entries(mistakes)) {
    it(`names the line of ${JSON.stringify(content)}, and no password`, () => {
      expect(() => read(content))
        .to.throw(expected)
        .with.property('message')
        .not.contain('hunter2');
    });
  }
});

describe('the logins of serve', () => {
  it('lets only the publishing login publish, off loopback', () => {
    const [login, publishLogin] = [
      { username: 'a', password: 'b' },
      { username: 'c', password: 'd' },
    ];
    const as = ({ username, password }: typeof login) =>
      ({
        ...plainLogin(username, password),
        action: 'publish',
        stream: 's',
        protocol: 'rtsp',
        remoteAddress: '',
      }) as const;
    expect(allows({}, as(login))).to.equal(true);
    expect(allows({ host: '0.0.0.0' }, as(login))).to.equal(false);
    expect(allows({ host: '0.0.0.0', login }, as(login))).to.equal(false);
    expect(allows({ host: '0.0.0.0', login, publishLogin }, as(login))).to.equal(false);
    expect(allows({ host: '0.0.0.0', login, publishLogin }, as(publishLogin))).to.equal(true);
  });
});
