// What players need from HLS, judged by hls-parser on every version of every playlist.
import { expect } from 'chai';
import { parse, setOptions, type types } from 'hls-parser';
import { MemoryStorage } from '../../storage/hls/memory-storage.js';

setOptions({ strictMode: true });

export const parseMedia = (text: unknown) => parse(String(text)) as types.MediaPlaylist;
export const parseIndex = (text: unknown) => parse(String(text)) as types.MasterPlaylist;

/** Checks one version of a media playlist, alone and against the version before it. */
export function expectSoundPlaylist(now: types.MediaPlaylist, before?: types.MediaPlaylist): void {
  expect(now.independentSegments).not.to.be.true;
  now.segments.forEach((segment, index) => {
    // The segment that is being written has only parts so far.
    if (!segment.uri) return;
    expect(segment.duration)
      .to.be.above(0)
      .and.most(now.targetDuration + 0.1);
    expect(segment.map).to.be.ok;
    const previous = now.segments[index - 1];
    if (!previous) return;
    expect(segment.programDateTime!.getTime()).to.be.at.least(previous.programDateTime!.getTime());
    if (segment.map!.uri !== previous.map!.uri) expect(segment.discontinuity).to.be.true;
  });
  if (!before) return;
  expect(now.targetDuration).to.equal(before.targetDuration);
  expect(now.mediaSequenceBase).to.be.at.least(before.mediaSequenceBase!);
  expect(now.discontinuitySequenceBase).to.be.at.least(before.discontinuitySequenceBase!);
  const identity = (playlist: types.MediaPlaylist, index: number) => {
    const { uri, duration, programDateTime } = playlist.segments[index];
    const breaks = playlist.segments.slice(0, index + 1).filter((it) => it.discontinuity).length;
    return [uri, duration, programDateTime, playlist.discontinuitySequenceBase! + breaks];
  };
  const shift = now.mediaSequenceBase! - before.mediaSequenceBase!;
  for (let index = shift; index < before.segments.length; index++) {
    if (before.segments[index].uri)
      expect(identity(now, index - shift)).to.deep.equal(identity(before, index));
  }
}

/** A storage that fails the write which breaks a rule. */
export class JudgingStorage extends MemoryStorage {
  readonly versions: types.MediaPlaylist[] = [];
  readonly deleted: string[] = [];
  /** The media time until which each file must stay. */
  readonly #neededUntil = new Map<string, number>();
  #seconds = 0;

  get latest(): types.MediaPlaylist {
    return this.versions.at(-1)!;
  }

  override async write(name: string, pieces: readonly Buffer[]) {
    const held = await this.open();
    if (name === 'media.m3u8') {
      const playlist = parseMedia(Buffer.concat(pieces));
      expectSoundPlaylist(playlist, this.latest);
      this.versions.push(playlist);
      const length = playlist.segments.reduce((sum, { duration }) => sum + duration, 0);
      for (const { uri, duration } of playlist.segments)
        if (!this.#neededUntil.has(uri)) this.#seconds += duration;
      for (const { uri, map, duration } of playlist.segments) {
        expect(held).to.include.members([uri, map!.uri]);
        for (const file of [uri, map!.uri])
          this.#neededUntil.set(file, this.#seconds + length + duration);
      }
    } else if (name === 'index.m3u8') {
      expect(held).to.include(parseIndex(Buffer.concat(pieces)).variants[0].uri);
    } else {
      expect(held).not.to.include(name);
    }
    await super.write(name, pieces);
  }

  override async delete(name: string) {
    // The sink survives a failed delete, so a broken rule is told by the list.
    const isEarly = this.#seconds < (this.#neededUntil.get(name) ?? 0) - 0.001;
    this.deleted.push(isEarly ? `too early: ${name}` : name);
    await super.delete(name);
  }
}
