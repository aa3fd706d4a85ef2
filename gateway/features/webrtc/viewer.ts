import { pipeline } from 'node:stream/promises';
import { WebRtcSinkBin } from '../../../bins/webrtc/webrtc-sink-bin.js';
import type { WebRtcSinkBinOptions } from '../../../bins/webrtc/webrtc-sink-bin.js';
import { reportedElsewhere } from '../../../core/errors.js';
import { mainTrack, type Track } from '../../../core/media-source.js';
import type { Source } from '../../../sources/source-bin.js';

function playedTracks(tracks: readonly Track[]): Track[] {
  const known = tracks.filter(({ format }) => format);
  return (['video', 'audio'] as const).flatMap((type) => mainTrack(known, type) ?? []);
}

/** Plays a subscription that has been set up to a viewer. Each of the two ends with the other. */
export function playToViewer(source: Source, options: WebRtcSinkBinOptions): WebRtcSinkBin {
  const formats = playedTracks(source.tracks).map(({ format }) => format);
  const sink = new WebRtcSinkBin({ ...options, formats, keepOpen: true });
  let played: Promise<unknown> = Promise.resolve();
  const link = (tracks: readonly Track[]): void => {
    const earlier = played;
    const play = async (track: Track): Promise<void> => {
      const frames = source.frames(track).on('error', reportedElsewhere);
      // The sink takes one track of a type, so it would leave these out until the old ones have ended.
      await earlier;
      await pipeline(frames, sink.input({ format: track.format }));
    };
    played = Promise.allSettled([earlier, ...playedTracks(tracks).map(play)]);
  };
  link(source.tracks);
  source.on('set-up-tracks', link);
  source.once('close', () => void played.then(() => sink.writable && sink.end()));
  sink.once('close', () => source.destroy());
  sink.start().catch(reportedElsewhere);
  source.start().catch(reportedElsewhere);
  return sink;
}
