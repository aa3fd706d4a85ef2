import { repeat, type Clock } from '../../core/clock.js';
import { MillraceError, systemCode, toMillraceError, type Warn } from '../../core/errors.js';
import { noUsableTrack } from '../../elements/fmp4-muxer.js';
import type { TrackRoute } from '../../sources/rtp-source-bin.js';
import type { PacketQueue } from '../../sources/packet-queue.js';
import { RtspClient } from '../../net/rtsp/client/client.js';
import { isRefusal } from '../../net/rtsp/client/refusal.js';
import type { RtspResponse } from '../../protocols/rtsp/message.js';
import type { RtspRange } from '../../protocols/rtsp/range.js';
import { parseRtpInfo, type RtpInfo } from '../../protocols/rtsp/rtp-info.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';
import type { SourceSettings } from './options.js';
import { replayHeaders } from './replay.js';
import type { SetupTroubles } from './setup-troubles.js';
import { Watchdog, type Verdict } from './watchdog.js';

/** How long UDP gets to show that it arrives, when TCP can be tried instead. */
const UDP_TRIAL_MS = 3000;
/** How long media that has begun waits for the reply to PLAY. */
const PLAY_REPLY_MS = 1000;

/** Where a `Session` lives. */
export interface SessionContext {
  readonly settings: SourceSettings;
  readonly clock: Clock;
  readonly warn: Warn;
  readonly transport: 'tcp' | 'udp';
  /** True if another transport remains to be tried. */
  readonly isTrial: boolean;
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
  /** Resolves once it has closed: to why, or to nothing if the stream ended or it was asked to. */
  readonly ended: Promise<MillraceError | undefined>;
  /** True if it failed at the SETUP of a track that the video can do without. */
  blamesSideTrack = false;
  readonly #context: SessionContext;
  readonly #watchdog: Watchdog;
  #routes: (TrackRoute & { readonly format: RtspTrack })[] = [];
  #silence: MillraceError | undefined;
  #triedSetup = false;
  #isClosed = false;

  constructor(context: SessionContext) {
    const { settings, clock, videoPackets } = (this.#context = context);
    this.client = new RtspClient({ ...settings.client, clock });
    this.packets = this.client.packetQueue;
    this.#watchdog = new Watchdog(this.client, {
      clock,
      videoPackets,
      conclude: (verdict) => this.#conclude(verdict),
    });
    this.ended = new Promise((resolve) => {
      this.client.once('close', (reason) => {
        this.#isClosed = true;
        this.#watchdog.stop();
        const isGoodbye = reason?.code === 'CONNECTION_CLOSED' && this.#watchdog.hasEnded;
        resolve(isGoodbye ? undefined : (reason ?? this.#silence));
      });
    });
  }

  /** Those that are set up, in the order of the SDP. */
  get tracks(): RtspTrack[] {
    return this.#routes.map(({ format }) => format);
  }

  get routes(): TrackRoute[] {
    return this.#routes;
  }

  get hasMedia(): boolean {
    return this.#watchdog.packets > 0;
  }

  /** True if it ended in a way that the next transport may mend. */
  blamesTransport(reason: MillraceError | undefined): boolean {
    const { isTrial, transport } = this.#context;
    if (!isTrial || this.hasMedia) return false;
    return (
      reason?.code === 'TRANSPORT_REFUSED' ||
      (transport === 'udp' && this.#triedSetup && reason?.code !== 'UNAUTHORIZED')
    );
  }

  async setUp(): Promise<void> {
    const { settings, warn, troubles } = this.#context;
    if (troubles.skipsOptions) troubles.skipsOptions = false;
    else await this.#askOptions();
    const { tracks } = await this.client.describe();
    const wanted = tracks.filter(settings.wants);
    if (wanted.length === 0) {
      const found = tracks.map(({ type, codec }) => `${codec} ${type}`);
      throw noUsableTrack(found, 'these allowedMediaTypes and this trackFilter');
    }
    const main = wanted.find(({ type, format }) => type === 'video' && format) ?? wanted[0];
    this.#triedSetup = true;
    for (const track of wanted) {
      let refusal = track === main ? undefined : troubles.against(track);
      refusal ??= await this.#setUpTrack(track).then(
        () => undefined,
        (thrown: unknown) => {
          const error = toMillraceError(thrown);
          if (track !== main && isRefusal(error)) return error;
          this.blamesSideTrack = track !== main;
          troubles.note(track, error);
          throw error;
        },
      );
      if (refusal)
        warn('TRACK_LEFT_OUT', `The ${track.codec} track is left out: ${refusal.message}`);
    }
  }

  /** Resolves to where the tracks' packets are. */
  async play(range?: RtspRange): Promise<TrackRoute[]> {
    const { settings, isTrial, transport } = this.#context;
    const headers = replayHeaders(settings.replay, 'PLAY');
    const reply = await this.#replyOrMedia(this.client.play({ range, headers }));
    const trialMs = isTrial && transport === 'udp' ? UDP_TRIAL_MS : Infinity;
    if (!this.#isClosed) {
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

  /** Throws away the packets that have arrived and not been read. */
  discardPackets(): void {
    for (const activity of this.client.activity) activity.hasSaidBye = false;
    this.packets.clear();
  }

  /** Its answer is not needed, and some cameras have none. */
  async #askOptions(): Promise<void> {
    await this.client.options().catch((thrown: unknown) => {
      this.#context.troubles.skipsOptions = isUnanswered(thrown);
      if (!isRefusal(thrown)) throw thrown;
    });
  }

  async #setUpTrack(track: RtspTrack): Promise<void> {
    const { settings, transport } = this.#context;
    const { portRange, replay } = settings;
    const headers = replayHeaders(replay, 'SETUP');
    const result = await this.client.setup(track, { transport, portRange, headers });
    const { channel, rtcpChannel } = result;
    const announced = { ssrc: result.transport.ssrc };
    this.#routes = [...this.#routes, { channel, rtcpChannel, format: track, announced }];
  }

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

  #conclude(verdict: Verdict): void {
    const { settings, transport } = this.#context;
    this.#watchdog.stop();
    if (verdict !== 'bye' && !this.#watchdog.hasEnded) {
      const advice =
        transport === 'udp' && !this.hasMedia
          ? 'A firewall may block UDP: use TCP.'
          : 'Check the camera and the network.';
      const what = verdict === 'silence' ? 'no media within' : 'no pictures within three times';
      this.#silence = new MillraceError(
        'TIMEOUT',
        `${settings.label} sent ${what} timeoutMs (${settings.timeoutMs}). ${advice}`,
      );
    }
    void this.client.close();
  }
}
