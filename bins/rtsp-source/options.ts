import { backoffOption, type Backoff } from '../../core/backoff.js';
import type { MediaType } from '../../core/format.js';
import { choiceOption, durationOption, invalidOption } from '../../core/options.js';
import type { RtpSourceOptions } from '../../sources/rtp-source-bin.js';
import { clientSettings, type RtspClientOptions } from '../../net/rtsp/client/options.js';
import { portRangeOption, type PortRange } from '../../net/rtp/udp-pair.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';
import { replayOption, type ReplayOptions } from './replay.js';
import { TrackChoice } from './track-choice.js';

/** Options of `RtspSourceBin`. `timeoutMs` also limits how long the media may fall silent. */
export interface RtspSourceBinOptions extends RtspClientOptions, RtpSourceOptions {
  /**
   * `auto` tries UDP, and then TCP if that is refused or nothing arrives. Default: TCP, or UDP from
   * a camera that has nothing else. `http` goes through an HTTP tunnel at the URL's port, or 80, and
   * for `rtsps://` through HTTPS. `multicast` joins the group that the camera names.
   */
  readonly transport?: 'tcp' | 'udp' | 'auto' | 'http' | 'multicast' | undefined;
  /** The name or address of the interface on which a group is joined. Default: the one that leads to the camera. */
  readonly multicastInterface?: string | undefined;
  /** Asks the camera for its ONVIF back channel, so that `backchannel()` can play audio on it. Default: false. */
  readonly backchannel?: boolean | undefined;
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
  /** How long bytes may gather in a socket before they are read. That saves CPU. Default: 0. */
  readonly readDelayMs?: number | undefined;
  /**
   * Gives the video and audio inside a stream of MPEG-TS as its tracks, as frames only, in place of
   * that one track. Default: false, and true in a ready-made pipeline.
   */
  readonly demuxTs?: boolean | undefined;
  /** Plays a recording of an ONVIF device, in place of its live stream. */
  readonly replay?: ReplayOptions | undefined;
}

/** How media travels. In a tunnel, it does as over TCP. */
export type Transport = 'tcp' | 'udp' | 'multicast';

export interface SourceSettings {
  readonly client: RtspClientOptions;
  readonly timeoutMs: number;
  readonly readDelayMs: number;
  /** The address of the camera, for messages. */
  readonly label: string;
  /** To be tried in this order. */
  readonly transports: readonly Transport[];
  readonly multicastInterface: string | undefined;
  readonly backchannel: boolean;
  readonly portRange: PortRange | undefined;
  readonly choice: TrackChoice;
  readonly onConnectionClosed: 'error' | 'end' | 'reconnect';
  readonly backoff: Backoff;
  readonly replay: ReplayOptions | undefined;
}

function transportsOf({ transport }: RtspSourceBinOptions, isSecure: boolean): Transport[] {
  if (transport !== undefined)
    choiceOption('transport', transport, ['tcp', 'udp', 'auto', 'http', 'multicast']);
  if (isSecure && (transport === 'udp' || transport === 'multicast')) {
    throw invalidOption('transport', "'tcp' for rtsps://, as UDP is not encrypted", transport);
  }
  if (isSecure || transport === 'http') return ['tcp'];
  if (transport === 'auto') return ['udp', 'tcp'];
  return transport ? [transport] : ['tcp', 'udp'];
}

/** Throws for a wrong option. */
export function sourceSettings(options: RtspSourceBinOptions): SourceSettings {
  const { url, timeoutMs } = clientSettings(options);
  const { onConnectionClosed = 'error', portRange, multicastInterface } = options;
  if (typeof (multicastInterface ?? '') !== 'string')
    throw invalidOption(
      'multicastInterface',
      'the name or address of an interface',
      multicastInterface,
    );
  return {
    client: {
      ...options,
      signal: undefined,
      loginMemory: {},
      isTunnelled: options.transport === 'http',
    },
    timeoutMs,
    readDelayMs: durationOption('readDelayMs', options.readDelayMs ?? 0, 0),
    label: options.locator?.label ?? url.toString(),
    multicastInterface,
    backchannel: options.backchannel === true && !options.replay,
    transports: transportsOf(options, url.secure),
    portRange: portRange && portRangeOption('portRange', portRange),
    choice: new TrackChoice(options),
    onConnectionClosed: choiceOption('onConnectionClosed', onConnectionClosed, [
      'error',
      'end',
      'reconnect',
    ]),
    replay: options.replay && replayOption(options.replay),
    backoff: backoffOption(options.backoff, { initialMs: 500, maxMs: 10_000 }),
  };
}
