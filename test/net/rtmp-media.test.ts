import { once } from 'node:events';
import { finished } from 'node:stream/promises';
import { expect } from 'chai';
import {
  HlsPipeline,
  RtmpServer,
  SharedSource,
  type Frame,
  type RtmpSourceBin,
  type Source,
  type Track,
  type Warning,
} from '../../index.js';
import { serializeAmf } from '../../protocols/rtmp/amf.js';
import { ManualClock } from '../../testing/index.js';
import {
  judgeConservation,
  judgeHlsFolder,
  syntheticAudio,
  syntheticVideo,
} from '../support/judge/index.js';
import {
  AAC_HEADER,
  AUDIO,
  avcHeader,
  message,
  msOf,
  rtmpPublisher,
  tagOf,
  VIDEO,
} from '../support/publishers.js';
import { command } from '../support/rtmp.js';
import { hex } from '../support/rtp.js';
import { temporaryFolder } from '../support/temporary-folder.js';

const video = syntheticVideo({ seconds: 3 });
const audio = syntheticAudio({ seconds: 3 });
const all: Frame[] = [...video, ...audio].sort((a, b) => msOf(a) - msOf(b));
const AVC_HEADER = avcHeader(video[0]);
const HEADERS = [AVC_HEADER, AAC_HEADER];
const isVideo = (frame: Frame) => frame.format.type === 'video';

type Bend = (frame: Frame) => Buffer | Buffer[];
const plain: Bend = (frame) => tagOf(frame);
const tags = (bendVideo = plain, bendAudio = plain) =>
  all.flatMap((frame) => (isVideo(frame) ? bendVideo : bendAudio)(frame));
const metadata = (fields: Record<string, number>) =>
  message(18, 0, serializeAmf(['@setDataFrame', 'onMetaData', fields]));

function unitsOf(data: Buffer): Buffer[] {
  if (data.length === 0) return [];
  const end = 4 + data.readUInt32BE();
  return [data.subarray(4, end), ...unitsOf(data.subarray(end))];
}

function sized(bytes: Buffer, lengthBytes = 4): Buffer {
  const length = Buffer.alloc(lengthBytes);
  length.writeUIntBE(bytes.length, 0, lengthBytes);
  return Buffer.concat([length, bytes]);
}

const annexB = ({ data }: Frame, code = '00000001') =>
  Buffer.concat(unitsOf(data).flatMap((unit) => [hex(code), unit]));

/** AAC-LC, 48 kHz, mono (ISO/IEC 14496-3, 1.A.2.2). */
function adts({ data }: Frame): Buffer {
  const header = hex('fff1 4c 400000 fc');
  header.writeUIntBE(0x400000 | ((7 + data.length) << 5) | 0x1f, 3, 3);
  return Buffer.concat([header, data]);
}

/** Sends it all in one burst, and gives the source to `use`. */
async function publish<T>(messages: Buffer[], use: (source: RtmpSourceBin) => Promise<T>) {
  await using server = new RtmpServer({ port: 0 });
  await server.listen();
  const published = once(server, 'publish');
  using publisher = await rtmpPublisher(server.url, 'live/key');
  const [source] = (await published) as [RtmpSourceBin];
  const warnings: Warning[] = [];
  source.on('warning', (warning: Warning) => warnings.push(warning));
  publisher.socket.end(Buffer.concat(messages));
  const result = await use(source);
  const codes = warnings.map(({ code }) => code);
  return { ...result, warnings, codes, dropped: source.stats.dropped };
}

async function collect(source: Source) {
  const sets: string[] = [];
  const outputs: Promise<Frame[]>[] = [];
  source.on('set-up-tracks', (tracks: readonly Track[]) => {
    sets.push(tracks.map(({ codec }) => codec).join());
    for (const track of tracks) if (track.format) outputs.push(source.frames(track).toArray());
  });
  await Promise.all([source.start(), finished(source)]);
  const frames = (await Promise.all(outputs)).flat();
  return { sets, video: frames.filter(isVideo), audio: frames.filter((it) => !isVideo(it)) };
}

const dataOf = (frames: readonly Frame[]) => frames.map(({ data }) => data.toString('base64'));

describe('an RTMP publisher', () => {
  const multitrack = (frame: Frame, layout: number, ...parts: Buffer[]) =>
    isVideo(frame)
      ? message(VIDEO, msOf(frame), Buffer.of(0x96, layout | 3), Buffer.from('avc1'), ...parts)
      : message(AUDIO, msOf(frame), Buffer.of(0x95, layout | 1), Buffer.from('mp4a'), ...parts);
  const inOneMessage: Bend = (it) =>
    multitrack(it, 0x10, hex('00'), sized(it.data, 3), hex('01'), sized(hex('0102'), 3));
  const withSecondTrack: Bend = (it) => [tagOf(it), multitrack(it, 0, hex('01 0102'))];
  const withAdts: Bend = (it) => tagOf(it, adts(it));
  const strange = [
    message(VIDEO, 500, hex('d4'), Buffer.from('avc1 metadata')),
    message(VIDEO, 500, hex('9f'), Buffer.from('what is this')),
    message(VIDEO, 500, hex('57 00')),
    message(VIDEO, 500, hex('17 02 000000')),
    message(VIDEO, 500, hex('17 00 000000')),
    message(AUDIO, 500, hex('94'), Buffer.from('mp4a'), hex('00 01')),
    message(AUDIO, 500, hex('af 00')),
    message(AUDIO, 500),
    message(20, 500, hex('ff ff')),
    message(99, 500, hex('01 02 03')),
  ];

  const harmless: Record<string, Buffer[]> = {
    'metadata that names only video': [metadata({ videocodecid: 7 }), ...HEADERS, ...tags()],
    'metadata that names only audio, and each header just before its first frame': [
      metadata({ audiocodecid: 10 }),
      ...tags(
        (it) => (it === video[0] ? [AVC_HEADER, tagOf(it)] : tagOf(it)),
        (it) => (it === audio[0] ? [AAC_HEADER, tagOf(it)] : tagOf(it)),
      ),
    ],
    'an empty AVC header': [message(VIDEO, 0, hex('17 00 000000')), AAC_HEADER, ...tags()],
    'no AVC header': [AAC_HEADER, ...tags()],
    'an AVC header with no sets and a wrong length size': [
      message(VIDEO, 0, hex('17 00 000000 01 42001e fd e0 00')),
      AAC_HEADER,
      ...tags(),
    ],
    'Annex B with long start codes': [AAC_HEADER, ...tags((it) => tagOf(it, annexB(it)))],
    'Annex B with short start codes': [
      ...HEADERS,
      ...tags((it) => tagOf(it, annexB(it, '000001'))),
    ],
    'Annex B behind one length': [...HEADERS, ...tags((it) => tagOf(it, sized(annexB(it))))],
    'H.264 under the codec id of H.265': [
      AAC_HEADER,
      ...tags((it) => message(VIDEO, msOf(it), hex('2c 01 000000'), it.data)),
    ],
    'empty NAL units': [
      ...HEADERS,
      ...tags((it) => tagOf(it, Buffer.concat([hex('00000000'), it.data, hex('00000000')]))),
    ],
    'ADTS and no header': [AVC_HEADER, ...tags(plain, withAdts)],
    'ADTS and a wrong header': [
      AVC_HEADER,
      message(AUDIO, 0, hex('af 00 1210')),
      ...tags(plain, withAdts),
    ],
    'three ADTS frames in a message': [
      AVC_HEADER,
      ...tags(plain, (it) => {
        const at = audio.findIndex((other) => other === it);
        return at % 3 ? [] : tagOf(it, Buffer.concat(audio.slice(at, at + 3).map(adts)));
      }),
    ],
    'Enhanced RTMP with a modifier extension': [
      AVC_HEADER,
      message(AUDIO, 0, hex('90'), Buffer.from('mp4a'), hex('1188')),
      ...tags(plain, (it) =>
        message(AUDIO, msOf(it), hex('97 02 000001 01'), Buffer.from('mp4a'), it.data),
      ),
    ],
    'messages that it does not know': [...HEADERS, ...tags().toSpliced(40, 0, ...strange)],
  };
  for (const [name, messages] of Object.entries(harmless)) {
    it(`has one track of each type and all its frames in HLS, with ${name}`, async () => {
      const directory = temporaryFolder();
      const { codes, dropped } = await publish(messages, async (source) => {
        await new HlsPipeline({ source, directory }).run();
        return {};
      });
      expect({ codes, dropped }).to.eql({ codes: [], dropped: 0 });
      judgeConservation([video, audio], judgeHlsFolder(directory).movies);
    });
  }

  const mp3: Bend = (it) => [tagOf(it), message(AUDIO, msOf(it), hex('2f fffb90'))];
  const leftOut: Record<string, [messages: Buffer[], count: number]> = {
    'a second audio track': [tags(plain, withSecondTrack), audio.length],
    'a second video track': [tags(withSecondTrack), video.length],
    'two tracks in each message': [tags(inOneMessage, inOneMessage), all.length],
    'frames of another codec in between': [tags(plain, mp3), audio.length],
  };
  for (const [name, [messages, count]] of Object.entries(leftOut)) {
    it(`keeps its first tracks whole beside ${name}, and the rest is counted`, async () => {
      const got = await publish([...HEADERS, ...messages], collect);
      expect(got).to.deep.include({
        sets: ['h264,aac'],
        codes: ['TRACK_LEFT_OUT'],
        dropped: count,
      });
      expect(dataOf([...got.video, ...got.audio])).to.eql(dataOf([...video, ...audio]));
    });
  }

  it('has no track that only its metadata and an empty header name', async () => {
    const named = metadata({ videocodecid: 7, audiocodecid: 10 });
    const empty = message(VIDEO, 0, hex('17 00 000000'));
    const got = await publish([named, empty, AAC_HEADER, ...tags(() => [])], collect);
    expect(got.sets).to.eql(['aac']);
  });

  for (const [type, messages, sent] of [
    ['audio', tags(plain, () => []), video],
    ['video', tags(() => []), audio],
  ] as const) {
    it(`has no empty track in HLS if only the header of its ${type} comes`, async () => {
      const directory = temporaryFolder();
      await publish([...HEADERS, ...messages], async (source) => {
        await new HlsPipeline({ source, directory }).run();
        return {};
      });
      judgeConservation([sent], judgeHlsFolder(directory).movies);
    });
  }

  it('is told why raw AAC with no header is dropped', async () => {
    const got = await publish([AVC_HEADER, ...tags()], collect);
    const expected = { sets: ['h264'], codes: ['NO_PARAMETER_SETS'], dropped: audio.length };
    expect(got).to.deep.include(expected);
  });

  it('is told of the frames before its first key frame', async () => {
    const got = await publish([AVC_HEADER, ...video.slice(20).flatMap(plain)], collect);
    expect(got).to.deep.include({ codes: ['NO_KEY_FRAME'], dropped: 5 });
  });

  it('is told of a frame that is cut off, and goes on at the next key frame', async () => {
    const cut: Bend = (it) => tagOf(it, it === video[20] ? it.data.subarray(0, -1) : it.data);
    const got = await publish([...HEADERS, ...tags(cut)], collect);
    expect(got).to.deep.include({ codes: ['FRAME_MALFORMED', 'FRAME_INCOMPLETE'], dropped: 5 });
  });

  for (const [type, late, header, first] of [
    ['video', video.slice(50), AVC_HEADER, 'aac'],
    ['audio', audio.slice(70), AAC_HEADER, 'h264'],
  ] as const) {
    const sent = all.filter((it) => it.format.type !== type || (late as Frame[]).includes(it));
    const messages = [
      ...HEADERS.filter((it) => it !== header),
      ...sent.flatMap((it) => (it === late[0] ? [header, tagOf(it)] : tagOf(it))),
    ];
    const shared = async (source: Source) => {
      await using sharing = new SharedSource({ source: () => source });
      return await collect(sharing.subscribe());
    };
    for (const [how, use] of Object.entries({ directly: collect, shared })) {
      it(`loses no frame when its ${type} starts late, read ${how}`, async () => {
        const got = await publish(messages, use);
        expect(got).to.deep.include({ sets: [first, 'h264,aac'], codes: [], dropped: 0 });
        expect(dataOf(got.video)).to.eql(dataOf(sent.filter(isVideo)));
        expect(dataOf(got.audio)).to.eql(dataOf(sent.filter((it) => !isVideo(it))));
        expect([...got.video, ...got.audio].some((it) => it.discontinuity)).to.equal(false);
      });
    }
  }

  describe('on a fake clock', () => {
    async function begin() {
      const clock = new ManualClock();
      const server = new RtmpServer({ port: 0, clock });
      await server.listen();
      const published = once(server, 'publish');
      const publisher = await rtmpPublisher(server.url, 'live/key');
      const [source] = (await published) as [RtmpSourceBin];
      return Object.assign(server, { clock, publisher, source });
    }

    it('has its tracks a second after a lone picture', async () => {
      await using server = await begin();
      await server.publisher.send(video[0]);
      await server.clock.advance(1000);
      expect((await server.source.setUp()).map(({ codec }) => codec)).to.eql(['h264']);
      server.source.destroy();
    });

    it('ends its source at deleteStream, and gets 5 s to close the connection itself', async () => {
      await using server = await begin();
      const { publisher, source, clock } = server;
      const { socket } = publisher;
      socket.write(Buffer.concat([...HEADERS, ...tags(), command('deleteStream', 0, null, 1)]));
      await collect(source);
      await clock.advance(4999);
      server.on('publish', () => undefined);
      using next = await rtmpPublisher(server.url, 'live/key');
      expect([next.refusal, socket.readableEnded]).to.eql([undefined, false]);
      await clock.advance(1);
      await publisher.closed;
    });
  });
});
