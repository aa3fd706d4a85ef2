import type { Frame } from '../../index.js';
import { TsDemuxer } from '../../protocols/mpegts/demuxer.js';
import { TsWriter } from '../../protocols/mpegts/writer.js';
import type { DeclaredTrack, Sample } from '../../protocols/sample.js';
import { inTimeOrder } from './hand-fed.js';

/** The packets of each frame. */
export function muxed(...tracks: (readonly Frame[])[]): Buffer[] {
  const writer = new TsWriter();
  const all = tracks.map(([{ format }]) => ({ format }));
  return inTimeOrder(...tracks).map((frame) =>
    writer.write(
      frame,
      all.find(({ format }) => format.type === frame.format.type)!,
      all,
    ),
  );
}

export function demuxed(pieces: Iterable<Buffer>, limits = {}) {
  const result = {
    samples: [] as Sample[],
    declared: [] as DeclaredTrack[][],
    codes: new Set<string>(),
    dropped: 0,
  };
  const demuxer = new TsDemuxer(
    {
      declare: (tracks) => result.declared.push([...tracks]),
      add: (sample) => result.samples.push(sample),
      warn: (code) => result.codes.add(code),
      drop: () => result.dropped++,
    },
    limits,
  );
  for (const piece of pieces) demuxer.add(piece);
  demuxer.flush();
  return result;
}
