import { expect } from 'chai';
import fc from 'fast-check';
import { redact } from '../../../core/redact.js';
import { MillraceError } from '../../../index.js';
import { holdsWrittenPassword } from '../../../jobs/written-password.js';
import { ChunkReader } from '../../../protocols/rtmp/chunk-reader.js';
import { ClientDialogue } from '../../../protocols/rtmp/client-dialogue.js';
import { RtmpDemuxer } from '../../../protocols/rtmp/demuxer.js';
import { serializeChunks, type RtmpMessage } from '../../../protocols/rtmp/message.js';
import { tagPacking } from '../../../protocols/rtmp/tag-packing.js';
import { RtmpUrl } from '../../../protocols/rtmp/url.js';
import { chunked, serverOpening } from '../../support/rtmp.js';
import { hex, splitAt } from '../../support/rtp.js';

const LIMITS = { maxMessageBytes: 2 ** 24, maxChunkStreams: 64 };
const nothing = () => undefined;
const bytes = (maxLength: number) =>
  fc.uint8Array({ maxLength, size: 'max' }).map((it) => Buffer.from(it));
const messages = (...types: number[]) =>
  fc.array(
    fc.record({
      type: fc.constantFrom(...types),
      streamId: fc.constant(1),
      timestamp: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
      body: bytes(400),
    }),
  );

function player(media: (message: RtmpMessage) => void) {
  const listener = { write: nothing, started: nothing, ended: nothing, media };
  return new ClientDialogue(new RtmpUrl('rtmp://127.0.0.1/live/key'), 'play', LIMITS, listener);
}

describe('The RTMP client', () => {
  it('writes chunks that read back as they were, at any size and time', () => {
    fc.assert(
      fc.property(messages(8, 9, 18), fc.integer({ min: 1, max: 300 }), (sent, size) => {
        const found: RtmpMessage[] = [];
        const reader = new ChunkReader(LIMITS, (message) => found.push(message));
        const body = Buffer.of(0, 0, size >> 8, size);
        reader.push(chunked({ type: 1, streamId: 0, timestamp: 0, body }, { id: 2 }));
        for (const message of sent) reader.push(serializeChunks(message, size));
        expect(found).to.eql(sent.map((it) => ({ ...it })));
      }),
    );
  });

  it("reads a server's bytes alike wherever they are split", () => {
    fc.assert(
      fc.property(messages(8, 9), fc.array(fc.nat(5000)), (sent, cuts) => {
        const found: RtmpMessage[] = [];
        const dialogue = player((message) => found.push(message));
        const all = Buffer.concat([serverOpening('Play.Start'), ...sent.map((it) => chunked(it))]);
        for (const piece of splitAt(all, cuts)) dialogue.push(piece);
        expect(found).to.eql(sent.map((it) => ({ ...it })));
      }),
    );
  });

  it('throws only its own errors, for any messages and any bytes', () => {
    fc.assert(
      fc.property(messages(1, 4, 5, 8, 9, 17, 18, 20, 22), bytes(200), (sent, junk) => {
        const listener = { declare: nothing, add: nothing, warn: nothing, drop: nothing };
        const demuxer = new RtmpDemuxer(listener, { video: 'h264', audio: 'aac' });
        for (const message of sent) demuxer.add(message);
        const chunks = [serverOpening('Play.Start'), ...sent.map((it) => chunked(it)), junk];
        try {
          player(nothing).push(Buffer.concat(chunks));
        } catch (error) {
          expect(error).to.be.instanceOf(MillraceError);
        }
      }),
    );
  });

  it('writes the header of Opus as Enhanced RTMP and RFC 7845 spell it', () => {
    const config = hex('00 02 0138 0000bb80 0000 00');
    const rates = { clockRate: 48_000, sampleRate: 48_000 };
    const packing = tagPacking({ type: 'audio', codec: 'opus', channels: 2, config, ...rates });
    expect(packing?.header).to.eql(hex('90 4f707573 4f70757348656164 01 02 3801 80bb0000 0000 00'));
  });
});

describe('An RTMP URL', () => {
  it('is split into application and key as ffmpeg splits it', () => {
    const paths = {
      'live/key': ['live', 'key'],
      'live/instance/key': ['live/instance', 'key'],
      'live/key?token=a/b': ['live', 'key?token=a/b'],
      'vod/mp4:folder/film.mp4': ['vod', 'mp4:folder/film.mp4'],
      door: ['door', ''],
    };
    for (const [path, parts] of Object.entries(paths)) {
      const { app, key } = new RtmpUrl(`rtmp://host/${path}`);
      expect([app, key]).to.eql(parts);
    }
  });

  it('never shows its key, and a job does not take it', () => {
    const part = fc.stringMatching(/^[\w/?&=@:.-]{0,12}$/);
    const start = fc.constantFrom('rtmp://host/', 'RTMPS://[::1]:443/live/', 'rtmp://h:1/a/b/');
    fc.assert(
      fc.property(start, part, (before, after) => {
        const url = `${before}s3cret${before.endsWith('host/') ? after.replaceAll('/', '') : after}`;
        expect(`${redact(`See ${url}`)} ${new RtmpUrl(url)}`).not.to.include('s3cret');
        expect(holdsWrittenPassword(url)).to.equal(true);
      }),
    );
    expect(holdsWrittenPassword('rtmp://${HOST}/live/${A}${B}')).to.equal(false);
  });
});
