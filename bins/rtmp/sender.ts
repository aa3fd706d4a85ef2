import type { MediaType } from '../../core/format.js';
import type { MergedTrack } from '../../elements/track-merger.js';
import { RtmpClientConnection } from '../../net/rtmp/client/connection.js';
import { rtmpSettings, type RtmpSettings } from '../../net/rtmp/client/options.js';
import { RtmpMuxer } from '../../protocols/rtmp/muxer.js';
import { PublishingSender, type PublishingSession } from '../publishing-sender.js';
import type { RtmpSinkBinOptions } from './rtmp-sink-bin.js';

/** Sends the first track of video and the first of audio to an RTMP server. */
export class RtmpSender extends PublishingSender<PublishingSession> {
  readonly #settings: RtmpSettings;

  constructor(options: RtmpSinkBinOptions) {
    super(options);
    this.#settings = rtmpSettings(options);
  }

  protected override createSession(
    first: readonly MergedTrack[],
    lost: (reason: unknown) => void,
  ): PublishingSession {
    const settings = { ...this.#settings, clock: this.clock };
    const connection = new RtmpClientConnection(settings, 'publish', { closed: lost });
    const reject = (code: string, message: string): void => {
      this.count('dropped');
      this.warn(code, message);
    };
    const muxer = new RtmpMuxer((message) => connection.send(message), reject);
    const codecs = new Map<MediaType, string>();
    let current = first;
    const isFirstOfType = (track: MergedTrack): boolean =>
      current.find(({ format }) => format.type === track.format.type) === track;
    return {
      open: async () => {
        await connection.open();
        muxer.begin(first.filter(isFirstOfType).map(({ format }) => format));
      },
      // A stream may gain a track, but few servers follow a change of codec.
      takes: ({ track, tracks }) => {
        current = tracks;
        const { type, codec } = track.format;
        return !isFirstOfType(track) || (codecs.get(type) ?? codec) === codec;
      },
      send: ({ frame, track, tracks }) => {
        current = tracks;
        const { type, codec } = frame.format;
        if (isFirstOfType(track)) {
          codecs.set(type, codec);
          muxer.add(frame);
        } else reject('TRACK_LEFT_OUT', `RTMP carries one ${type} track, so others are left out.`);
        return connection.drained();
      },
      finish: () => connection.finish(),
      close: () => connection.close(),
    };
  }
}
