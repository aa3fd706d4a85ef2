import { backoffOption, type Backoff } from '../../core/backoff.js';
import type { MediaType } from '../../core/format.js';
import { choiceOption, durationOption, invalidOption } from '../../core/options.js';
import type { RtpSourceOptions } from '../../sources/rtp-source-bin.js';
import { clientSettings, type RtspClientOptions } from '../../net/rtsp/client/options.js';
import { portRangeOption, type PortRange } from '../../net/rtp/udp-pair.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';
import { replayOption, type ReplayOptions } from './replay.js';

const MEDIA_TYPES: readonly MediaType[] = ['video', 'audio', 'application'];

/** Options of `RtspSourceBin`. `timeoutMs` also limits how long the media may fall silent. */
export interface RtspSourceBinOptions extends RtspClientOptions, RtpSourceOptions {
  /**
   * `auto` tries UDP, and then TCP if that is refused or nothing arrives. Default: TCP, or UDP from
   * a camera that has nothing else.
   */
  readonly transport?: 'tcp' | 'udp' | 'auto' | undefined;
  /** The local ports that UDP may use, two for each track. Default: any. */
  readonly portRange?: PortRange | undefined;
  /** Default: all. */
  readonly allowedMediaTypes?: readonly MediaType[] | undefined;
  /** Chooses which of the allowed tracks are set up. Default: all. */
  readonly trackFilter?: ((track: RtspTrack) => boolean) | undefined;
  /** What happens to the outputs when the camera hangs up. Default: `error`. */
  readonly onConnectionClosed?: 'error' | 'end' | 'reconnect' | undefined;
  /** The wait before each reconnection. Default: from 500 ms to 10 s. */
  readonly backoff?: Partial<Backoff> | undefined;
  /** How long bytes may gather in a TCP socket before they are read. That saves CPU. Default: 0. */
  readonly readDelayMs?: number | undefined;
  /** Plays a recording of an ONVIF device, in place of its live stream. */
  readonly replay?: ReplayOptions | undefined;
}

/** The options of a source, checked and complete. */
export interface SourceSettings {
  readonly client: RtspClientOptions;
  readonly timeoutMs: number;
  readonly readDelayMs: number;
  /** The address of the camera, for messages. */
  readonly label: string;
  /** To be tried in this order. */
  readonly transports: readonly ('tcp' | 'udp')[];
  readonly portRange: PortRange | undefined;
  readonly wants: (track: RtspTrack) => boolean;
  readonly onConnectionClosed: 'error' | 'end' | 'reconnect';
  readonly backoff: Backoff;
  readonly replay: ReplayOptions | undefined;
}

function transportsOf({ transport }: RtspSourceBinOptions, isSecure: boolean): ('tcp' | 'udp')[] {
  if (transport !== undefined) choiceOption('transport', transport, ['tcp', 'udp', 'auto']);
  if (isSecure && transport === 'udp') {
    throw invalidOption('transport', "'tcp' for rtsps://, as UDP is not encrypted", transport);
  }
  if (isSecure) return ['tcp'];
  if (transport === 'auto') return ['udp', 'tcp'];
  return transport ? [transport] : ['tcp', 'udp'];
}

/** Throws for a wrong option. */
export function sourceSettings(options: RtspSourceBinOptions): SourceSettings {
  const { url, timeoutMs } = clientSettings(options);
  const { allowedMediaTypes = MEDIA_TYPES, trackFilter = () => true, portRange } = options;
  const { onConnectionClosed = 'error' } = options;
  if (!Array.isArray(allowedMediaTypes) || allowedMediaTypes.length === 0) {
    throw invalidOption('allowedMediaTypes', 'an array of one type or more', allowedMediaTypes);
  }
  const types = allowedMediaTypes.map((type: MediaType) =>
    choiceOption('allowedMediaTypes', type, MEDIA_TYPES),
  );
  if (typeof trackFilter !== 'function')
    throw invalidOption('trackFilter', 'a function', trackFilter);
  return {
    client: { ...options, signal: undefined },
    timeoutMs,
    readDelayMs: durationOption('readDelayMs', options.readDelayMs ?? 0, 0),
    label: url.toString(),
    transports: transportsOf(options, url.secure),
    portRange: portRange && portRangeOption('portRange', portRange),
    wants: (track) => !track.backchannel && types.includes(track.type) && trackFilter(track),
    onConnectionClosed: choiceOption('onConnectionClosed', onConnectionClosed, [
      'error',
      'end',
      'reconnect',
    ]),
    replay: options.replay && replayOption(options.replay),
    backoff: backoffOption(options.backoff, { initialMs: 500, maxMs: 10_000 }),
  };
}
