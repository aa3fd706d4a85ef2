import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { RtspSourceBin } from '../../bins/rtsp-source/rtsp-source-bin.js';
import { Fmp4Muxer } from '../../elements/fmp4-muxer.js';
import { RtspClient } from '../../net/rtsp/client/client.js';
import { playMp4, startGstreamerServer } from '../support/gstreamer-server.js';
import { CLIP, generate, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';

const login = { username: 'viewer', password: 'p@ss/word' };
const clip = () =>
  generate('clip.mp4', ['-i', CLIP.video, '-i', CLIP.audio, '-t', '2', '-c', 'copy']);

describeWith(['ffmpeg', 'gstreamer'], "the client on GStreamer's RTSP server", () => {
  it('has each of its requests accepted', async () => {
    await using server = await startGstreamerServer({ launch: playMp4(await clip()), login });
    const client = new RtspClient({ url: server.url });
    expect(await client.options()).to.include.members(['DESCRIBE', 'GET_PARAMETER']);
    const { tracks } = await client.describe();
    expect(tracks.map(({ codec }) => codec)).to.deep.equal(['h264', 'aac']);
    for (const track of tracks) await client.setup(track);
    expect((await client.play()).headers.get('RTP-Info')).to.contain('rtptime=');
    await once(client.packets, 'data');
    await client.pause();
    await client.getParameter();
    await client.setParameter({});
    await client.play();
    await client.teardown();
  });

  it('loses no picture to keep-alives, and repairs nothing in strict mode', async () => {
    await using server = await startGstreamerServer({ launch: playMp4(await clip()), login });
    const source = new RtspSourceBin({ url: server.url, keepAliveIntervalMs: 200, strict: true });
    const statuses = new Set<number>();
    const muxer = new Fmp4Muxer();
    const fed = (await source.setUp()).map((track) =>
      pipeline(source.frames(track), muxer.input()),
    );
    source.on('response', ({ status }) => statuses.add(status));
    const [file] = await Promise.all([buffer(muxer), source.start(), ...fed]);
    await source.stop();
    expect(await pictureHashes(file)).to.deep.equal(await pictureHashes(await clip()));
    expect([...statuses]).to.deep.equal([200]);
  });
});
