import { randomInt } from 'node:crypto';
import { MillraceError } from '../../core/errors.js';
import type { RtpFormat } from '../../core/format.js';
import type { RtspClient } from '../../net/rtsp/client/client.js';
import { isG711 } from '../../protocols/codecs/pcm/g711-converter.js';
import { serializeRtpPacket } from '../../protocols/rtp/packet.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';

/** ONVIF Streaming Specification, 5.3.1. */
export const REQUIRE_BACKCHANNEL = 'www.onvif.org/ver20/backchannel';
const RATES = { min: 8000, max: 48_000 };

export function noBackchannel(message: string, cause?: unknown): MillraceError {
  return new MillraceError('NO_BACKCHANNEL', message, { cause });
}

export function backchannelBusy(): MillraceError {
  return new MillraceError(
    'BACKCHANNEL_BUSY',
    'Somebody else is talking. Try again when they have finished.',
  );
}

function isUsable({ codec, clockRate, rtpmap }: RtpFormat): boolean {
  return (
    isG711(codec) &&
    clockRate >= RATES.min &&
    clockRate <= RATES.max &&
    (rtpmap.channels ?? 1) === 1
  );
}

/** The back channel of one session: one RTP stream to the camera, whoever talks on it. */
export class Speaker {
  readonly track: RtspTrack;
  readonly format: { readonly codec: string; readonly sampleRate: number };
  readonly #client: RtspClient;
  readonly #payloadType: number;
  readonly #ssrc = randomInt(1, 2 ** 32);
  readonly #timestampOffset = randomInt(2 ** 32);
  #sequenceNumber = randomInt(2 ** 16);

  private constructor(
    client: RtspClient,
    track: RtspTrack,
    { codec, clockRate, rtpmap }: RtpFormat,
  ) {
    this.#client = client;
    this.track = track;
    this.format = { codec, sampleRate: clockRate };
    this.#payloadType = rtpmap.payloadType;
  }

  /** The first back channel that takes G.711, or else why there is none. */
  static among(
    tracks: readonly RtspTrack[],
    client: RtspClient,
    label: string,
  ): Speaker | MillraceError {
    const offers = tracks
      .filter(({ backchannel }) => backchannel)
      .flatMap((track) => [track, ...track.alternatives].map((format) => ({ track, format })));
    const chosen = offers.find(({ format }) => isUsable(format));
    if (chosen) return new Speaker(client, chosen.track, chosen.format);
    if (offers.length === 0)
      return noBackchannel(
        `${label} offers no back channel. If it has a speaker, turn two-way audio on.`,
      );
    const codecs = [...new Set(offers.map(({ format }) => format.codec))].join(', ');
    return noBackchannel(`The back channel of ${label} takes only ${codecs}. Set it to G.711.`);
  }

  /** `timeMs` is when it is due, on any clock that runs on. False if the camera is too far behind. */
  send(payload: Buffer, timeMs: number, beginsTalkspurt: boolean): boolean {
    const ticks = Math.round((timeMs * this.format.sampleRate) / 1000);
    const packet = serializeRtpPacket({
      payloadType: this.#payloadType,
      sequenceNumber: this.#sequenceNumber++ % 2 ** 16,
      timestamp: (this.#timestampOffset + ticks) % 2 ** 32,
      ssrc: this.#ssrc,
      marker: beginsTalkspurt,
      payload,
    });
    return this.#client.sendRtp(this.track, packet);
  }
}
