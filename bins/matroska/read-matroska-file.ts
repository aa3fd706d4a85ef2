import type { Input } from 'mediabunny';
import { MillraceError, reportedElsewhere, toMillraceError } from '../../core/errors.js';
import { typeOf } from '../../protocols/matroska/formats.js';
import { Outline } from '../../protocols/matroska/outline.js';
import type { DeclaredTrack } from '../../protocols/sample.js';
import type { SampleInput } from '../../sources/sample-input.js';
import { InputFile, noUsableFileTrack } from '../../storage/files/input-file.js';
import { describeTrack } from './describe-track.js';
import { loadMediabunny, type Mediabunny } from './load-mediabunny.js';
import { TrackReader } from './track-reader.js';

/** mediabunny holds a cluster whole. Muxers close one after a few megabytes. */
const MAX_ELEMENT_BYTES = 128 * 1024 * 1024;
const CACHE_BYTES = 8 * 1024 * 1024;
/** A track that begins this long after the first is announced before it has given a frame. */
const LATE_MS = 1000;

function openDemuxer(library: Mediabunny, file: InputFile, path: string): Input {
  const source = new library.CustomSource({
    getSize: () => file.size,
    read(start, end) {
      if (end - start <= MAX_ELEMENT_BYTES)
        return file.readInto(Buffer.allocUnsafeSlow(end - start), start);
      throw new MillraceError(
        'LIMIT_EXCEEDED',
        `${path} has a cluster or an attachment of more than ${MAX_ELEMENT_BYTES} bytes. ` +
          'Write it anew: ffmpeg -i IN -c copy OUT.mkv',
      );
    },
    maxCacheSize: CACHE_BYTES,
    prefetchProfile: 'fileSystem',
    // A read ahead that has failed is made again when its bytes are needed.
    handleUnhandledError: reportedElsewhere,
  });
  return new library.Input({ source, formats: [library.MATROSKA, library.WEBM] });
}

async function openTracks(
  library: Mediabunny,
  demuxer: Input,
  outline: Outline,
  input: SampleInput,
): Promise<TrackReader[]> {
  const tracks = [...(await demuxer.getTracks())];
  const { title } = await demuxer.getMetadataTags();
  const declared: DeclaredTrack[] = [];
  const readers: TrackReader[] = [];
  for (const entry of outline.tracks) {
    const type = typeOf(entry);
    const earlier = declared.filter((it) => it.type === type).length;
    const key = earlier === 0 ? type : `${type}-${earlier + 1}`;
    // mediabunny lists the tracks that it can read in the same order, and without their numbers.
    const isListed = (await tracks[0]?.getInternalCodecId()) === entry.codecId;
    const track = isListed ? tracks.shift() : undefined;
    const { codec, stored } = await describeTrack(entry, track, title);
    declared.push({ key, type, codec });
    if (track && stored)
      readers.push(new TrackReader(key, stored, new library.EncodedPacketSink(track)));
  }
  const codecs = declared.map(({ codec }) => codec);
  if (readers.length === 0) throw noUsableFileTrack(codecs, 'reading');
  for (const reader of readers) await reader.open();
  const startMs = Math.min(...readers.map(({ timeMs }) => timeMs));
  const late = readers.filter(({ packet, timeMs }) => packet && timeMs > startMs + LATE_MS);
  input.declare(
    declared.map((it) => ({ ...it, format: late.find(({ key }) => key === it.key)?.format })),
  );
  return readers;
}

function warnOfWhatIsMissing({ isCutOff, segments }: Outline, input: SampleInput): void {
  if (segments > 1) {
    input.warn(
      'INPUT_DAMAGED',
      `The file is ${segments} Matroska files joined end to end. Only the first was read.`,
    );
  } else if (isCutOff) {
    input.warn('INPUT_CUT_OFF', 'The file is cut off. It was read as far as it is whole.');
  }
}

/** Gives the samples of all tracks in the order of their decoding times. */
async function readSamples(
  readers: readonly TrackReader[],
  outline: Outline,
  size: number,
  input: SampleInput,
): Promise<void> {
  let offset = 0;
  const advanceTo = async (target: number): Promise<void> => {
    const { count } = outline.damage;
    await outline.advanceTo((offset = Math.max(offset, target)));
    if (outline.damage.count === count) return;
    input.warn(
      'INPUT_DAMAGED',
      `The file is damaged at byte ${outline.damage.at}. The frames from there to the next cluster are missing.`,
    );
  };
  input.describe({
    delivery: 'finite',
    keepsZero: readers.some(({ packet }) => packet && packet.timestamp <= 0),
    progress: () => Math.min(offset / size, 1),
  });
  for (;;) {
    const next = readers.reduce((a, b) => (b.timeMs < a.timeMs ? b : a));
    if (!next.packet) break;
    // mediabunny numbers a packet from the offset of its cluster.
    await advanceTo(next.packet.sequenceNumber);
    for (const sample of next.samples(outline.damage.count)) input.add(sample);
    await input.ready();
    await next.advance();
  }
  await advanceTo(size);
  warnOfWhatIsMissing(outline, input);
}

/** Reads an MKV or WebM file. It needs neither a duration nor cues. */
export async function readMatroskaFile(path: string, input: SampleInput): Promise<void> {
  const library = await loadMediabunny();
  const file = await InputFile.open(path);
  const demuxer = openDemuxer(library, file, path);
  try {
    const outline = new Outline(file);
    await outline.open();
    if (outline.isCutOff && !outline.hasCluster) throw new Error('it ends in its header');
    await readSamples(
      await openTracks(library, demuxer, outline, input),
      outline,
      file.size,
      input,
    );
  } catch (cause) {
    if (cause instanceof MillraceError || input.signal.aborted) throw cause;
    const message = `${path} is a damaged MKV or WebM file (${toMillraceError(cause).message}).`;
    throw new MillraceError('MKV_MALFORMED', `${message} Get it again from its source.`, { cause });
  } finally {
    demuxer.dispose();
    await file.close();
  }
}
