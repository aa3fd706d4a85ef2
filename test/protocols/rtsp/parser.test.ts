import { expect } from 'chai';
import { serializeRtspMessage, type RtspDataFrame } from '../../../protocols/rtsp/message.js';
import { frame, noise, OK, parse, pieces, plain, rtp } from './wire.js';

const SPLITS = [1, 2, 7, 100, 1404, 1460, 65536];

function expectRead(sent: Buffer[], expected: Buffer[], splits = SPLITS) {
  for (const size of splits) {
    const { messages } = parse(pieces(Buffer.concat(sent), size));
    expect(messages.map(serializeRtspMessage), `in reads of ${size}`).to.deep.equal(expected);
  }
}

function expectError(run: () => unknown, code: string, text: string) {
  expect(run).to.throw(text).with.property('code', code);
}

describe('RtspParser', () => {
  describe('on messages', () => {
    const clean = 'RTSP/1.0 200 OK\r\nCSeq: 2\r\nContent-Length: 3\r\n\r\nv=0';
    for (const [habit, text] of Object.entries({
      'the clean form': clean,
      'LF line ends': clean.replaceAll('\r', ''),
      'stray spaces': ' RTSP/1.0  200  OK \r\n CSeq :2 \r\nContent-Length:\t3\r\n \r\nv=0',
      'blank bytes around it': `\0\r\n${clean}\r\n`,
      'a line that is no header': clean.replace('CSeq', 'oops\r\nCSeq'),
      'a NUL after a value': clean.replace(': 2', ': 2\0'),
    })) {
      it(`reads a reply with ${habit}`, () => {
        expectRead([Buffer.from(text)], [Buffer.from(clean)]);
      });
    }

    it('reads an RTSP 2.0 request with a folded header', () => {
      const { messages } = parse(['PLAY_NOTIFY rtsp://a/b RTSP/2.0\r\nPublic: A,\r\n\tB\r\n\r\n']);
      expect(messages.map(plain)).to.deep.equal([
        {
          ...{ type: 'request', method: 'PLAY_NOTIFY', url: 'rtsp://a/b', version: '2.0' },
          ...{ headers: [['Public', 'A, B']], body: Buffer.alloc(0) },
        },
      ]);
    });

    it('ends a reply that lacks its empty line at the next frame', () => {
      expectRead([OK.subarray(0, -2), rtp(1)], [OK, rtp(1)]);
    });

    for (const [text, limit] of [
      ['RTSP/1.0 200 OK\r\nContent-Length: 4294967296\r\n\r\n', 'maxBodyBytes'],
      [`RTSP/1.0 200 OK\r\n${'A: b\r\n'.repeat(256)}`, 'maxHeaders'],
      [`RTSP/1.0 200 OK\r\n${' b\r\n'.repeat(256)}`, 'maxHeaders'],
      [`RTSP/1.0 200 OK\r\nA: ${'b'.repeat(8190)}`, 'maxLineBytes'],
      [`PLAY rtsp://a/${'b'.repeat(8192)}`, 'maxLineBytes'],
      [OK.toString() + '\x01'.repeat(1024 * 1024 + 1), 'maxJunkBytes'],
    ]) {
      it(`names ${limit} as soon as it is passed`, () => {
        expectError(() => parse([text], { end: false }), 'LIMIT_EXCEEDED', limit);
      });
    }

    it('takes a message that is just at every limit', () => {
      const limits = { maxLineBytes: 17, maxHeaders: 2, maxBodyBytes: 3 };
      expect(parse([clean], limits).messages).to.have.length(1);
    });

    for (const [text, name] of [
      ['HTTP/1.1 400 Bad', 'HTTP'],
      ['GET /index', 'HTTP'],
      ['OPTIONS * HTTP/1.1\r\n', 'HTTP'],
      ['\x15\x03\x03', 'TLS'],
      ['SSH-2.0-Open', 'SSH'],
      ['220 ready', 'FTP'],
      ['login: ', 'login'],
    ]) {
      it(`tells ${name} from its first bytes`, () => {
        expectError(() => parse([text], { end: false }), 'NOT_RTSP', name);
      });
    }

    for (const text of [
      '\x01\x02',
      'PLAY * RTSP/1.0\nx\n',
      'PLAY * RTSP/1.0\nContent-Length: -1\n\n',
    ]) {
      it(`refuses ${JSON.stringify(text)} when strict`, () => {
        expectError(() => parse([OK, text], { strict: true }), 'RTSP_MALFORMED', 'The peer sent');
      });
    }
  });

  describe('on sound frames', () => {
    it('copies only a frame that straddles two reads', () => {
      // Not from Node's pool, which a copy might share.
      const bytes = Buffer.from(
        new Uint8Array(Buffer.concat([1, 2, 3, 4, 5].map((sequence) => rtp(sequence)))).buffer,
      );
      const frames = parse(pieces(bytes, 3600)).messages as RtspDataFrame[];
      const isShared = frames.map(({ data }) => data.buffer === bytes.buffer);
      expect(isShared).to.deep.equal([true, true, false, true, true]);
    });

    it('hands on each frame in the read that completes it', () => {
      const { parser, messages } = parse([], { end: false });
      for (let sequence = 0; sequence < 500; sequence++) {
        parser.push(rtp(sequence));
        expect(messages).to.have.length(sequence + 1);
      }
    });

    it('passes on empty frames, other content and any channel', () => {
      const sent = [rtp(1), frame(0, Buffer.alloc(0)), frame(200, Buffer.from('hi')), OK, rtp(2)];
      expectRead(sent, sent);
    });

    it('is not fooled by a payload that quotes a frame or a reply', () => {
      const quoting = rtp(2);
      quoting.set(Buffer.concat([rtp(9, { length: 20, ssrc: 5 }), OK, Buffer.alloc(4)]), 100);
      expectRead([rtp(1), quoting, rtp(3)], [rtp(1), quoting, rtp(3)], [100, 1404, 65536]);
    });

    it('holds a frame whose tail may be a header, until the end', () => {
      const doubtful = Buffer.concat([rtp(2).subarray(0, -2), Buffer.from('$\0')]);
      const { parser, messages } = parse([rtp(1), doubtful], { end: false });
      expect(messages).to.have.length(1);
      parser.end();
      expect(messages.map(serializeRtspMessage)).to.deep.equal([rtp(1), doubtful]);
    });
  });

  describe('on damage', () => {
    const cut = rtp(2).subarray(0, 604);
    const report = frame(1, Buffer.from(`80c80006cafe0000${'11'.repeat(20)}`, 'hex'));
    const request = Buffer.from('OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n');
    const audio = (sequence: number) => rtp(sequence, { channel: 2, length: 1000 });

    for (const [what, rest] of Object.entries({
      'the next frame': [rtp(3), rtp(4)],
      'several small frames': [3, 4, 5, 6, 7, 8].map((n) => rtp(n, { length: 180 })),
      'a frame that just fills the gap': [rtp(3, { length: 796 }), rtp(4)],
      'the first bytes of a header': [rtp(3, { length: 790 }), rtp(4)],
      'a last small frame': [rtp(3, { length: 50 })],
      'a reply': [OK, rtp(3), rtp(4)],
      'a request': [request, rtp(3), rtp(4)],
      'a sender report': [report, rtp(3)],
    })) {
      it(`drops a frame that is cut short, and recovers ${what}`, () => {
        expectRead(
          [rtp(1), cut, ...rest],
          [rtp(1), ...rest],
          SPLITS.slice(what === 'a request' ? 3 : 0),
        );
      });
    }

    it('recovers the first frame of another track', () => {
      const rest = [audio(1), audio(2), rtp(3)];
      expectRead([rtp(1), cut, ...rest], [rtp(1), ...rest], [1460, 65536]);
    });

    it('recovers wherever the cut is, and warns once', () => {
      for (let length = 1; length < 1404; length++) {
        const sent = Buffer.concat([rtp(1), rtp(2).subarray(0, length), rtp(3), rtp(4)]);
        const { messages, warnings } = parse([sent]);
        const expected = Buffer.concat([rtp(1), rtp(3), rtp(4)]);
        expect(
          Buffer.concat(messages.map(serializeRtspMessage)).equals(expected),
          `${length}`,
        ).to.equal(true);
        expect(warnings).to.deep.equal(['RTSP_RESYNC']);
      }
    });

    it('gives up a swallowed reply although nothing follows it', () => {
      const { messages } = parse([rtp(1), cut, OK], { end: false });
      expect(messages.map(serializeRtspMessage)).to.deep.equal([rtp(1), OK]);
    });

    for (const [what, junk] of Object.entries({
      zeros: Buffer.alloc(9),
      noise: noise(5000, 'junk'),
      text: Buffer.from('camera debug'),
      'a false frame header': Buffer.from('$\x07\x7f\x7fabc'),
    })) {
      it(`skips ${what} between frames, and keeps the frame before`, () => {
        expectRead([rtp(1), rtp(2), junk, rtp(3), OK], [rtp(1), rtp(2), rtp(3), OK]);
      });
    }

    it('drops a frame before junk if it is short and does not end its picture', () => {
      const [short, last] = [false, true].map((marker) => rtp(2, { length: 600, marker }));
      expectRead([rtp(1), short, Buffer.alloc(800), rtp(3)], [rtp(1), rtp(3)], [65536]);
      expectRead([rtp(1), last, Buffer.alloc(800), rtp(3)], [rtp(1), last, rtp(3)], [65536]);
    });

    it('finds a stream again whose SSRC changed behind junk', () => {
      const rest = [5, 6].map((sequence) => rtp(sequence, { ssrc: 77 }));
      expectRead([rtp(1), Buffer.alloc(3), ...rest], [rtp(1), ...rest]);
    });

    it('drops a frame that the end cuts off', () => {
      expectRead([rtp(1), cut], [rtp(1)]);
    });
  });
});
