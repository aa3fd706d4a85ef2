import { repeat, type Clock } from '../../core/clock.js';
import { MillraceError, systemCode, toMillraceError, type Warn } from '../../core/errors.js';
import type { TrackRoute } from '../../sources/rtp-source-bin.js';
import type { PacketQueue } from '../../sources/packet-queue.js';
import { RtspClient } from '../../net/rtsp/client/client.js';
import { isRefusal } from '../../net/rtsp/client/refusal.js';
import type { RtspResponse } from '../../protocols/rtsp/message.js';
import type { RtspRange } from '../../protocols/rtsp/range.js';
import { parseRtpInfo, type RtpInfo } from '../../protocols/rtsp/rtp-info.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';
import type { SourceSettings, Transport } from './options.js';
import { replayHeaders } from './replay.js';
import type { SetupTroubles } from './setup-troubles.js';
import { noBackchannel, REQUIRE_BACKCHANNEL, Speaker } from './speaker.js';
import { Watchdog, type EndReason } from './watchdog.js';

/** How long UDP gets to show that it arrives, when TCP can be tried instead. */
const UDP_TRIAL_MS = 3000;
/** How long media that has begun waits for the reply to PLAY. */
const PLAY_REPLY_MS = 1000;
const SILENCE_ADVICE: Readonly<Record<Transport, string>> = {
  tcp: 'Check the camera and the network.',
  udp: 'A firewall may block UDP: use TCP.',
  multicast: 'Multicast does not cross most routers. Check multicastInterface, or use TCP.',
};

export interface SessionContext {
  readonly settings: SourceSettings;
  readonly clock: Clock;
  readonly warn: Warn;
  readonly transport: Transport;
  /** True if another transport remains to be tried. */
  readonly hasFallback: boolean;
  readonly videoPackets: () => number | undefined;
  readonly troubles: SetupTroubles;
}

/** RTP-Info's URLs are often written otherwise than the SDP's, so the last part is compared. */
function infoOf(track: RtspTrack, infos: readonly RtpInfo[]): RtpInfo | undefined {
  const lastPart = (url: string): string => url.slice(url.lastIndexOf('/') + 1);
  const matches = infos.filter(({ url }) => lastPart(url) === lastPart(track.controlUrl));
  return matches.length === 1 ? matches[0] : undefined;
}

function isUnanswered(thrown: unknown): boolean {
  return ['TIMEOUT', 'CONNECTION_CLOSED'].includes(systemCode(thrown) ?? '');
}

/** One connection of a source to its camera, from the handshake to its end. */
export class Session {
  readonly client: RtspClient;
  readonly packets: PacketQueue;
  /** Resolves at the close: to the error, or to nothing after a clean end or a requested close. */
  readonly ended: Promise<MillraceError | undefined>;
  /** True if it failed over a track that the video can do without. */
  failedOnOptionalTrack = false;
  /** The tracks of its SDP, whether or not they are set up. */
  described: readonly RtspTrack[] = [];
  /** Its back channel, or why it has none. Nothing unless the options ask for one. */
  speaker: Speaker | MillraceError | undefined;
  readonly #asksForBackchannel: boolean;
  readonly #closing = new AbortController();
  readonly #context: SessionContext;
  readonly #watchdog: Watchdog;
  #routes: (TrackRoute & { readonly format: RtspTrack })[] = [];
  #endError: MillraceError | undefined;
  #triedSetup = false;

  constructor(context: SessionContext) {
    const { settings, clock, videoPackets, troubles } = (this.#context = context);
    const refusal = troubles.backchannelRefusal;
    this.#asksForBackchannel = settings.backchannel && !refusal;
    this.speaker =
      refusal &&
      noBackchannel(`The camera has refused its back channel. ${refusal.message}`, refusal);
    this.client = new RtspClient({ ...settings.client, clock });
    this.packets = this.client.packetQueue;
    this.#watchdog = new Watchdog(this.client, {
      clock,
      videoPackets,
      onEnd: (reason) => this.#end(reason),
    });
    this.ended = new Promise((resolve) => {
      this.client.once('close', (reason) => {
        this.#closing.abort();
        this.#watchdog.stop();
        const isCleanEnd = reason?.code === 'CONNECTION_CLOSED' && this.#watchdog.hasEnded;
        resolve(isCleanEnd ? undefined : (reason ?? this.#endError));
      });
    });
  }

  /** The tracks that are set up, in the order of the SDP. */
  get tracks(): RtspTrack[] {
    return this.#routes.map(({ format }) => format);
  }

  get routes(): TrackRoute[] {
    return this.#routes;
  }

  /** Aborts at the close. */
  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  get hasMedia(): boolean {
    return this.#watchdog.packets > 0;
  }

  /** True if the session ended in a way that the next transport may fix. */
  isTransportFailure(reason: MillraceError | undefined): boolean {
    const { hasFallback, transport } = this.#context;
    if (!hasFallback || this.hasMedia) return false;
    return (
      reason?.code === 'TRANSPORT_REFUSED' ||
      (transport === 'udp' && this.#triedSetup && reason?.code !== 'UNAUTHORIZED')
    );
  }

  async setUp(): Promise<void> {
    const { troubles } = this.#context;
    if (troubles.skipsOptions) troubles.skipsOptions = false;
    else await this.#askOptions();
    await this.#setUpTracks().catch(this.#blameBackchannel);
  }

  /** Resolves to where the tracks' packets are. */
  async play(range?: RtspRange): Promise<TrackRoute[]> {
    const { settings, hasFallback, transport } = this.#context;
    const playing = this.client.play({ range, headers: this.#headers('PLAY') });
    const reply = await this.#replyOrMedia(playing).catch(this.#blameBackchannel);
    const trialMs = hasFallback && transport === 'udp' ? UDP_TRIAL_MS : Infinity;
    if (!this.closing.aborted) {
      this.#watchdog.start(settings.timeoutMs, Math.min(trialMs, settings.timeoutMs));
    }
    const infos = parseRtpInfo(reply?.headers.getAll('RTP-Info').join() ?? '');
    return this.#routes.map((route) => {
      const timestamp = infoOf(route.format, infos)?.timestamp;
      return { ...route, announced: { ...route.announced, timestamp } };
    });
  }

  async pause(): Promise<void> {
    await this.client.pause();
    this.#watchdog.stop();
  }

  /** Hangs up, so that the source connects again for this reason. */
  interrupt(reason: MillraceError): void {
    this.#endError ??= reason;
    void this.client.close();
  }

  /** Throws away the packets that have arrived and not been read. */
  discardPackets(): void {
    for (const activity of this.client.activity) activity.hasSaidBye = false;
    this.packets.clear();
  }

  /** A refusal is ignored, because the answer is not needed and some cameras lack OPTIONS. */
  async #askOptions(): Promise<void> {
    await this.client.options().catch((thrown: unknown) => {
      this.#context.troubles.skipsOptions = isUnanswered(thrown);
      if (!isRefusal(thrown)) throw thrown;
    });
  }

  async #setUpTracks(): Promise<void> {
    const { settings, warn, troubles } = this.#context;
    const { tracks } = await this.client.describe(this.#headers('DESCRIBE'));
    this.described = tracks;
    const wanted = settings.choice.choose(tracks);
    const main = wanted.find(({ type, format }) => type === 'video' && format) ?? wanted[0];
    this.#triedSetup = true;
    for (const track of wanted) {
      let refusal = track === main ? undefined : troubles.finalError(track);
      refusal ??= await this.#setUpTrack(track).then(
        () => undefined,
        (thrown: unknown) => {
          const error = toMillraceError(thrown);
          if (track !== main && isRefusal(error)) return error;
          this.failedOnOptionalTrack = track !== main;
          troubles.note(track, error);
          throw error;
        },
      );
      if (refusal)
        warn('TRACK_LEFT_OUT', `The ${track.codec} track is left out: ${refusal.message}`);
    }
    if (this.#asksForBackchannel) await this.#setUpBackchannel(tracks);
  }

  async #setUpTrack(track: RtspTrack): Promise<void> {
    const { settings, transport } = this.#context;
    const { portRange, multicastInterface } = settings;
    const headers = this.#headers('SETUP');
    const result = await this.client.setup(track, {
      transport,
      portRange,
      multicastInterface,
      headers,
    });
    const { channel, rtcpChannel } = result;
    const announced = { ssrc: result.transport.ssrc };
    this.#routes = [...this.#routes, { channel, rtcpChannel, format: track, announced }];
  }

  async #setUpBackchannel(tracks: readonly RtspTrack[]): Promise<void> {
    const { settings, transport } = this.#context;
    const speaker = (this.speaker = Speaker.among(tracks, this.client, settings.label));
    if (!(speaker instanceof Speaker)) return;
    await this.client.setup(speaker.track, {
      transport: transport === 'multicast' ? 'tcp' : transport,
      portRange: settings.portRange,
      headers: this.#headers('SETUP'),
    });
  }

  #headers(method: 'DESCRIBE' | 'SETUP' | 'PLAY'): Record<string, string> {
    const { replay } = this.#context.settings;
    if (replay) return method === 'DESCRIBE' ? {} : replayHeaders(replay, method);
    const isRequired = method === 'DESCRIBE' || this.described.some((it) => it.backchannel);
    return this.#asksForBackchannel && isRequired ? { Require: REQUIRE_BACKCHANNEL } : {};
  }

  /** Cameras refuse the Require header with any status, or hang up. The next session does without. */
  readonly #blameBackchannel = (thrown: unknown): never => {
    if (this.#asksForBackchannel && !this.hasMedia && (isRefusal(thrown) || isUnanswered(thrown))) {
      this.#context.troubles.backchannelRefusal = toMillraceError(thrown);
      this.failedOnOptionalTrack = true;
    }
    throw thrown;
  };

  /** Some cameras answer PLAY with the media alone. */
  #replyOrMedia(reply: Promise<RtspResponse>): Promise<RtspResponse | undefined> {
    const before = this.#watchdog.packets;
    let cancel = (): void => undefined;
    return new Promise<RtspResponse | undefined>((resolve, reject) => {
      const resolveIfPlaying = (): void => {
        if (this.#watchdog.packets > before) resolve(undefined);
      };
      cancel = repeat(this.#context.clock, PLAY_REPLY_MS, resolveIfPlaying);
      reply.then(resolve, (thrown: unknown) => {
        if (isUnanswered(thrown)) resolveIfPlaying();
        reject(toMillraceError(thrown));
      });
    }).finally(() => cancel());
  }

  #end(reason: EndReason): void {
    const { settings, transport } = this.#context;
    this.#watchdog.stop();
    if (reason !== 'bye' && !this.#watchdog.hasEnded) {
      const advice = SILENCE_ADVICE[this.hasMedia ? 'tcp' : transport];
      const what = reason === 'silence' ? 'no media within' : 'no pictures within three times';
      this.#endError = new MillraceError(
        'TIMEOUT',
        `${settings.label} sent ${what} timeoutMs (${settings.timeoutMs}). ${advice}`,
      );
    }
    void this.client.close();
  }
}
