import { expect } from 'chai';
import { fitsMp4 } from '../../../elements/fmp4-muxer.js';
import { Depayloader, RtspSourceBin, type RtpPacket } from '../../../index.js';
import { startCamera } from '../../support/camera.js';
import { frameOf } from '../../support/encoded.js';
import { packet, rtpFormat, through } from '../../support/rtp.js';

const format = rtpFormat('application', 'vnd.onvif.metadata/90000');
const pieces = (name: string) => [
  '<?xml version="1.0"?>',
  '<tt:MetadataStream><tt:Event>',
  `<${name}/>`,
  '</tt:Event></tt:Metadata',
  'Stream>\r\n',
];

async function documents(change: (index: number) => Partial<RtpPacket> | undefined) {
  const packets = [...pieces('a'), ...pieces('b')].flatMap((text, index) => {
    const more = change(index);
    return more ? packet(format, Buffer.from(text), index, more) : [];
  });
  return (await through(packets, new Depayloader())).map(({ data }) => String(data));
}

describe('ONVIF metadata', () => {
  const [a, b] = [pieces('a').join(''), pieces('b').join('')];

  for (const [title, isMarked] of Object.entries({
    last: (index: number) => index % 5 === 4,
    every: () => true,
    no: () => false,
  })) {
    it(`gives whole documents with the marker on ${title} packet`, async () => {
      expect(await documents((index) => ({ marker: isMarked(index) }))).to.deep.equal([a, b]);
    });
  }

  it('drops a document that has lost a packet', async () => {
    const lose = (index: number) =>
      index === 2 ? undefined : { marker: false, discontinuity: index === 3 };
    expect(await documents(lose)).to.deep.equal([b]);
  });
});

describe('an unknown codec', () => {
  it('is what AV1 is in RTP, though files may have it', async () => {
    const av1 = rtpFormat('video', 'AV1/90000');
    const frames = [frameOf(av1 as never, Buffer.from('picture'), 0)];
    await using camera = await startCamera({ tracks: [{ format: av1, frames }] });
    await using source = new RtspSourceBin({ url: camera.url });
    const [track] = await source.setUp();
    expect(fitsMp4(track)).to.equal(false);
    expect(() => source.frames(track)).to.throw('not from RTP');
  });

  it('stays available as RTP packets', async () => {
    const unknown = rtpFormat('audio', 'G726-32/8000');
    const frames = [frameOf(unknown as never, Buffer.from('sound'), 0)];
    await using camera = await startCamera({ tracks: [{ format: unknown, frames }] });
    const source = new RtspSourceBin({ url: camera.url });
    const [track] = await source.setUp();
    expect(() => source.frames(track)).to.throw('g726-32');
    const [packets] = await Promise.all([source.output(track).toArray(), source.start()]);
    expect(packets.map(({ payload }) => String(payload))).to.deep.equal(['sound']);
  });
});
