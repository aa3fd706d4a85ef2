import { expect } from 'chai';
import {
  Depayloader,
  MillraceError,
  parseSdp,
  Payloader,
  registerCodec,
  RtspSourceBin,
  serializeSdp,
  type Codec,
  type RtpPacket,
} from '../../../index.js';
import { failure, startCamera } from '../../support/camera.js';
import { frameOf } from '../../support/encoded.js';
import { packet, rtpFormat, through } from '../../support/rtp.js';

// The table is global to the process and nothing can be taken out of it, so each test uses names
// of its own, and none touches a built-in codec.

/** Messages that are cut into payloads, each after `prefix`. A marker ends a message. */
function textCodec(name: string, encodingNames: readonly string[], prefix = '>'): Codec {
  const format = { type: 'application', codec: name, clockRate: 1000 } as const;
  return {
    name,
    type: 'application',
    encodingNames,
    fromRtpFormat: () => format,
    toRtpFormat: (_, payloadType) => ({
      ...format,
      rtpmap: { payloadType, encodingName: encodingNames[0], clockRate: 1000 },
      fmtp: { charset: 'ascii' },
    }),
    packetize({ data }, maxBytes) {
      const room = maxBytes - prefix.length;
      return Array.from({ length: Math.ceil(data.length / room) }, (_, index) => ({
        payload: Buffer.from(prefix + data.toString('ascii', index * room, (index + 1) * room)),
        marker: (index + 1) * room >= data.length,
      }));
    },
    createDepacketizer(_, { emit }) {
      const parts: Buffer[] = [];
      return {
        add({ payload, marker, pts }) {
          parts.push(payload.subarray(prefix.length));
          if (marker) emit(frameOf(format, Buffer.concat(parts.splice(0)), pts));
        },
        flush: () => undefined,
      };
    },
  };
}

function messages(codec: string, ...texts: string[]) {
  const format = { type: 'application', codec, clockRate: 1000 } as const;
  return texts.map((text, index) => frameOf(format, Buffer.from(text), 40 * index));
}

const announced = (encodingName: string) => rtpFormat('application', `${encodingName}/1000`);

async function payloadsOf(codec: string, text: string) {
  const payloader = new Payloader({ maxPacketBytes: 32 });
  const packets = await through<RtpPacket>(messages(codec, text), payloader);
  return packets.map(({ payload }) => payload.toString());
}

describe('registerCodec', () => {
  before(() => registerCodec(textCodec('ticker', ['X-Ticker', 'X-TICKER-OLD'])));

  it('makes a codec known that was refused before', async () => {
    await failure(payloadsOf('latecomer', 'hello'), 'UNSUPPORTED_CODEC');
    registerCodec(textCodec('latecomer', ['X-LATECOMER']));
    expect(await payloadsOf('latecomer', 'hello')).to.deep.equal(['>hello']);
  });

  it('names a track of an SDP after the codec, by any of its encodings in any case', () => {
    for (const encodingName of ['X-Ticker', 'x-ticker', 'X-Ticker-Old']) {
      expect(announced(encodingName).codec).to.equal('ticker');
    }
  });

  it('lets the codec say how it is announced in SDP', async () => {
    const payloader = new Payloader({ payloadType: 101 });
    const [{ format }] = await through<RtpPacket>(messages('ticker', 'hello'), payloader);
    const sdp = serializeSdp({ tracks: [format] });
    expect(sdp.split('\r\n')).to.include.members([
      'm=application 0 RTP/AVP 101',
      'a=rtpmap:101 X-Ticker/1000',
      'a=fmtp:101 charset=ascii',
    ]);
    expect(parseSdp(sdp).tracks[0].codec).to.equal('ticker');
  });

  it('has a payloader cut frames with the codec, into the room after the RTP header', async () => {
    expect(await payloadsOf('ticker', 'abcdefghijklmnopqrstuvwxyz')).to.deep.equal([
      '>abcdefghijklmnopqrs',
      '>tuvwxyz',
    ]);
  });

  it('has a depayloader join packets with the codec', async () => {
    const format = announced('X-TICKER');
    const packets = [
      packet(format, Buffer.from('>hel'), 40, { marker: false }),
      packet(format, Buffer.from('>lo'), 40),
    ];
    const frames = await through(packets, new Depayloader());
    expect(frames.map((it) => [it.format.codec, it.data.toString(), it.pts])).to.deep.equal([
      ['ticker', 'hello', 40],
    ]);
  });

  it("has a source give the codec's frames from a camera", async () => {
    const texts = ['one', 'two '.repeat(1000), 'three'];
    await using camera = await startCamera({
      tracks: [messages('ticker', ...texts)],
      ending: 'bye',
    });
    await using source = new RtspSourceBin({ url: camera.url });
    const [track] = await source.setUp();
    expect(track).to.include({ type: 'application', codec: 'ticker' });
    const [frames] = await Promise.all([source.frames(track).toArray(), source.start()]);
    expect(frames.map(({ data }) => data.toString())).to.deep.equal(texts);
  });

  it('refuses a name that is empty or not in lower case, and registers nothing of it', () => {
    for (const name of ['', 'Shouting']) {
      expect(() => registerCodec(textCodec(name, ['X-REFUSED'])))
        .to.throw(MillraceError, 'codec.name')
        .with.property('code', 'INVALID_OPTION');
    }
    expect(announced('X-REFUSED').codec).to.equal('x-refused');
  });

  it('replaces a codec of the same name, also for the encodings of the old one', async () => {
    registerCodec(textCodec('revised', ['X-FIRST'], '1:'));
    registerCodec(textCodec('revised', ['X-SECOND'], 'second:'));
    expect(await payloadsOf('revised', 'hello')).to.deep.equal(['second:hello']);
    const payloader = new Payloader({ encodingName: 'X-FIRST' });
    const [{ payload }] = await through<RtpPacket>(messages('revised', 'hello'), payloader);
    expect(payload.toString()).to.equal('second:hello');
    const packets = [packet(announced('X-FIRST'), Buffer.from('second:hello'))];
    expect((await through(packets, new Depayloader()))[0].data.toString()).to.equal('hello');
  });

  it('gives an encoding to the codec that claimed it last', () => {
    registerCodec(textCodec('earlier', ['X-SHARED', 'X-OWN']));
    registerCodec(textCodec('later', ['x-shared']));
    expect(announced('X-SHARED').codec).to.equal('later');
    expect(announced('X-OWN').codec).to.equal('earlier');
  });
});
