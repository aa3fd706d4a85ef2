import type { MediaType, Mp4Format } from '../../core/format.js';
import { boxesIn, findBox, readBoxHeader } from './box-reader.js';
import { box } from './box.js';
import { readRuns, sequenceNumberOf, tracksOf } from './fragment-reader.js';
import { fragment } from './fragment.js';

/** The types of track that a stream has, each once, video first. */
export function trackTypesOf({ tracks }: Mp4Format): MediaType[] {
  return [...new Set(tracks.map(({ format }) => format.type))];
}

export function hasTrackTypes({ tracks }: Mp4Format, types: readonly MediaType[]): boolean {
  return types.every((type) => tracks.some(({ format }) => format.type === type));
}

function hasOtherTypes({ tracks }: Mp4Format, types: readonly MediaType[]): boolean {
  return tracks.some(({ format }) => !types.includes(format.type));
}

/** The init segment with only the tracks of these types. They keep their IDs. */
export function filterInit(format: Mp4Format, types: readonly MediaType[]): Buffer {
  if (!hasOtherTypes(format, types)) return format.init;
  const tracks = tracksOf(format);
  const ids = tracks.filter(({ type }) => types.includes(type)).map(({ id }) => id);
  let trackIndex = 0;
  const filterBoxes = (bytes: Buffer): Buffer[] =>
    [...boxesIn(bytes)].flatMap(([type, content]) => {
      if (type === 'moov' || type === 'mvex') return box(type, ...filterBoxes(content));
      if (type === 'trak' && !ids.includes(tracks[trackIndex++]?.id ?? 0)) return [];
      if (type === 'trex' && !ids.includes(content.readUInt32BE(4))) return [];
      const copy = box(type, content);
      // With next_track_ID put right, it equals the init segment of these tracks alone.
      if (type === 'mvhd') copy.writeUInt32BE(Math.max(0, ...ids) + 1, copy.length - 4);
      return copy;
    });
  return Buffer.concat(filterBoxes(format.init));
}

/** Fragments with only the tracks of these types. A fragment that has none of them is left out. */
export function filterFragments(
  bytes: Buffer,
  format: Mp4Format,
  types: readonly MediaType[],
): Buffer {
  if (!hasOtherTypes(format, types)) return bytes;
  const kept: Buffer[] = [];
  for (let at = 0, header; (header = readBoxHeader(bytes, at)); at += header.size) {
    const rest = bytes.subarray(at);
    if (header.type !== 'moof' || !findBox(rest, 'mdat')) continue;
    const runs = readRuns(rest, format).filter(({ track }) => types.includes(track.type));
    if (runs.length > 0)
      kept.push(fragment(sequenceNumberOf(rest), runs, (size) => Buffer.allocUnsafe(size)));
  }
  return Buffer.concat(kept);
}
