import { expect } from 'chai';
import fc from 'fast-check';
import { MillraceError } from '../../index.js';
import { readPlaylist, type SegmentList } from '../../protocols/hls/read-playlist.js';
import { SegmentDemuxer } from '../../protocols/hls/segment-demuxer.js';
import { MjpegReader } from '../../protocols/http/mjpeg-reader.js';

const ignore = () => undefined;
const hex = (text: string) => Buffer.from(text, 'hex');
const anyBytes = fc.uint8Array({ maxLength: 600, size: 'max' }).map((it) => Buffer.from(it));
/** With a thumbnail in its EXIF segment, and a restart marker in its scan. */
const jpeg = anyBytes.map((scan) => {
  const stuffed = [...scan].flatMap((it) => (it === 0xff ? [it, 0] : it));
  return Buffer.concat([
    hex('ffd8ffe10008ffd8ffd90000ffda0002ffd0'),
    Buffer.from(stuffed),
    hex('ffd9'),
  ]);
});
const head = fc.constantFrom(
  '--a\r\nContent-Type: image/jpeg\r\n\r\n',
  '\n----b\n\n',
  '--a\r\nContent-Length: 7\r\n\r\n',
  '',
);

function readMjpeg(bytes: Buffer, pieceBytes: number, maxFrameBytes = 2000) {
  const found: (Buffer | string)[] = [];
  const note = (it: Buffer | string) => void found.push(it);
  const reader = new MjpegReader(
    { picture: note, warn: note, drop: ignore },
    { maxFrameBytes, maxNalUnits: 1 },
  );
  for (let at = 0; at < bytes.length; at += pieceBytes)
    reader.add(bytes.subarray(at, at + pieceBytes));
  reader.end();
  return found;
}

function failsOnlyByName(read: () => unknown): void {
  try {
    read();
  } catch (thrown) {
    expect(thrown).to.be.instanceOf(MillraceError);
  }
}

describe('MjpegReader', () => {
  const pieceBytes = fc.integer({ min: 1, max: 900 });

  it('gives each picture back, whatever stands between them and wherever the bytes are split', () => {
    fc.assert(
      fc.property(fc.array(fc.tuple(head, jpeg)), pieceBytes, (parts, size) => {
        const bytes = Buffer.concat(parts.flatMap(([text, data]) => [Buffer.from(text), data]));
        expect(readMjpeg(bytes, size)).to.eql(parts.map(([, data]) => data));
      }),
    );
  });

  it('reads any bytes alike, wherever they are split', () => {
    const marked = fc.array(fc.constantFrom('ffd8ff', 'ffd9', 'ff', '00', 'e1', '0004'), {
      size: 'medium',
    });
    fc.assert(
      fc.property(
        fc.oneof(
          anyBytes,
          marked.map((it) => hex(it.join(''))),
        ),
        pieceBytes,
        (bytes, size) => {
          expect(readMjpeg(bytes, 1 + (size % 9), 40)).to.eql(readMjpeg(bytes, 1000, 40));
        },
      ),
    );
  });

  it('drops a picture that is cut off or too large, and mends one that lacks only its end marker', () => {
    const whole = hex('ffd8ffda00020102ffd9');
    const part = (data: Buffer, length: number) => [
      Buffer.from(`\r\n--a\r\nContent-Length: ${length}\r\n\r\n`),
      data,
    ];
    const large = Buffer.concat([whole.subarray(0, 8), Buffer.alloc(3000)]);
    const parts = [
      part(whole.subarray(0, 7), 500),
      part(whole.subarray(0, 8), 8),
      part(large, 0),
      part(whole, 10),
    ];
    expect(readMjpeg(Buffer.concat(parts.flat()), 5)).to.eql([
      'FRAME_INCOMPLETE',
      whole,
      'LIMIT_EXCEEDED',
      whole,
    ]);
  });
});

describe('readPlaylist', () => {
  const read = (...lines: string[]) => readPlaylist(Buffer.from(['#EXTM3U', ...lines].join('\n')));

  it('numbers segments, places their ranges, and takes a number for a missing IV', () => {
    fc.assert(
      fc.property(
        fc.nat(),
        fc.array(fc.integer({ min: 1 }), { minLength: 1 }),
        (first, lengths) => {
          const entries = lengths.map(
            (it, at) => `#EXTINF:2,\n#EXT-X-BYTERANGE:${it}${at ? '' : '@0'}\na.ts`,
          );
          const { segments } = read(
            `#EXT-X-MEDIA-SEQUENCE:${first}`,
            '#EXT-X-KEY:METHOD=AES-128,URI="k"',
            ...entries,
          ) as SegmentList;
          const { range, key } = segments.at(-1)!;
          expect(range!.offset + range!.length).to.equal(lengths.reduce((sum, it) => sum + it));
          expect(Number(`0x${key!.iv.toString('hex')}`)).to.equal(first + lengths.length - 1);
        },
      ),
    );
  });

  it('refuses other encryption by name', () => {
    expect(() => read('#EXT-X-KEY:METHOD=SAMPLE-AES,URI="k"', '#EXTINF:2,', 'a.ts'))
      .to.throw('"SAMPLE-AES"')
      .with.property('code', 'ENCRYPTION_UNSUPPORTED');
  });

  it('reads any lines, or fails with a code', () => {
    const tags = 'KEY: MAP: BYTERANGE: STREAM-INF: MEDIA: MEDIA-SEQUENCE: GAP'
      .split(' ')
      .map((it) => `#EXT-X-${it}`);
    const line = fc
      .tuple(fc.constantFrom('', '#EXTINF:', ...tags), fc.string())
      .map((it) => it.join(''));
    fc.assert(fc.property(fc.array(line), (lines) => failsOnlyByName(() => read(...lines))));
  });
});

describe('SegmentDemuxer', () => {
  it('reads any bytes, or fails with a code', () => {
    const start = fc.constantFrom(
      '',
      'ID3',
      '\0\0\0\0moof',
      '\0\0\0\0moov',
      '\xff\xf1',
      'G'.repeat(400),
    );
    const segment = fc
      .tuple(start, anyBytes)
      .map(([text, rest]) => Buffer.concat([Buffer.from(text, 'latin1'), rest]));
    fc.assert(
      fc.property(segment, fc.option(segment, { nil: undefined }), (data, init) => {
        const demuxer = new SegmentDemuxer(
          { declare: ignore, add: ignore, warn: ignore, drop: ignore },
          {},
        );
        failsOnlyByName(() => demuxer.add({ data, init, offset: 0, durationMs: 1000 }));
      }),
    );
  });
});
