import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { expect } from 'chai';
import { Gateway, type Frame } from '../../index.js';
import { ArraySource, CollectingSink } from '../../testing/index.js';
import { clip, failure, short } from '../support/camera.js';
import { HandFed } from '../support/hand-fed.js';
import { parseIndex } from '../support/hls-rules.js';
import { runsOf } from '../support/mp4.js';
import { temporaryFolder } from '../support/temporary-folder.js';

describe('gateway.input', () => {
  it('serves and records every frame of its own side and of a further input', async () => {
    const directory = temporaryFolder();
    await using gateway = new Gateway({ port: 0, record: { directory } });
    await gateway.start();
    const input = gateway.input('mine');
    await Promise.all([
      pipeline(new ArraySource(clip.audio), input.input()),
      pipeline(new ArraySource(clip.video), input),
    ]);
    expect(gateway.streams[0]).to.include({ name: 'mine', state: 'waiting' });
    const index = await (await fetch(`${gateway.urls.http}/mine/index.m3u8`)).text();
    expect(parseIndex(index).variants[0].codecs).to.match(/^avc1\.\w+,mp4a\.40\.2$/);
    await gateway.stop();
    const [file, ...more] = readdirSync(join(directory, 'mine'));
    const runs = runsOf(readFileSync(join(directory, 'mine', file)));
    const samplesOf = (id: number) =>
      runs.filter(({ trackId }) => trackId === id).reduce((sum, { samples }) => sum + samples, 0);
    expect([samplesOf(1), samplesOf(2), more]).to.eql([200, clip.audio.length, []]);
  });

  it('feeds a listed stream that waits for a publisher, again and again', async () => {
    await using gateway = new Gateway({ streams: { studio: {} } });
    await gateway.start();
    for (let round = 0; round < 2; round++) {
      const viewer = gateway.source('studio');
      const sink = new CollectingSink<Frame>();
      viewer.on('set-up-tracks', ([track]) => viewer.frames(track).pipe(sink));
      await Promise.all([
        viewer.start(),
        pipeline(new ArraySource(short.video), gateway.input('studio')),
        sink.until(50),
      ]);
      await viewer.stop();
    }
  });

  it('refuses a name that is wrong or has a source', async () => {
    const door = { source: () => new HandFed([clip.video[0]]) };
    await using gateway = new Gateway({ streams: { door } });
    const input = gateway.input('mine');
    expect(() => gateway.input('../x')).to.throw('"name"');
    for (const name of ['door', 'mine'])
      expect(() => gateway.input(name))
        .to.throw()
        .that.includes({ code: 'NAME_TAKEN' });
    await input.stop();
    await gateway.input('mine').stop();
  });

  it('fails its pipeline when the stream is removed, with or without frames', async () => {
    await using gateway = new Gateway();
    await gateway.start();
    for (const frames of [[], short.video]) {
      const source = new HandFed([clip.video[0]]);
      const [track] = await source.setUp();
      const failed = failure(pipeline(source.frames(track), gateway.input('a')), 'ALREADY_ENDED');
      await Promise.all([source.start(), source.feed(...frames)]);
      await Promise.all([gateway.remove('a'), failed]);
    }
  });

  it('frees the name when its pipeline fails', async () => {
    await using gateway = new Gateway();
    await gateway.start();
    const input = gateway.input('a');
    async function* broken() {
      yield* short.video;
      throw new Error('The filter broke.');
    }
    const closed = new Promise((resolve) => input.once('close', resolve));
    expect(await pipeline(broken, input).catch(String)).to.contain('The filter broke.');
    await closed;
    expect(gateway.streams[0].state).to.equal('waiting');
  });
});
