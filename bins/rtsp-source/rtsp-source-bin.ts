import type { Frame } from '../../core/chunks.js';
import type { Input } from '../../core/element.js';
import { sleep } from '../../core/clock.js';
import { MillraceError, toMillraceError } from '../../core/errors.js';
import type { SourceTraits } from '../../core/media-source.js';
import { warnOfMistake } from '../../core/mistake.js';
import { durationOption, integerOption } from '../../core/options.js';
import { SerialQueue } from '../../core/serial-queue.js';
import { warnOfUnknownOptions } from '../../core/unknown-options.js';
import {
  RtpSourceBin,
  type Reception,
  type RtpSourceEvents,
  type TrackRoute,
} from '../../sources/rtp-source-bin.js';
import type { RtspRequest, RtspResponse } from '../../protocols/rtsp/message.js';
import type { RtspRange } from '../../protocols/rtsp/range.js';
import type { RtspTrack } from '../../protocols/sdp/track.js';
import { Reconnection } from '../reconnection.js';
import { Backchannel } from './backchannel.js';
import { MissingTracks } from './missing-tracks.js';
import { sourceSettings, type RtspSourceBinOptions, type SourceSettings } from './options.js';
import { dateOption } from './replay.js';
import { Session } from './session.js';
import { SetupTroubles } from './setup-troubles.js';
import { backchannelBusy, noBackchannel, type Speaker } from './speaker.js';
import { isOnlyTs, TsOverRtsp } from './ts-over-rtsp.js';

/** A replay that falls silent this near its end has reached it. */
const REPLAY_END_MS = 2000;

/** Events of `RtspSourceBin`. Messages go either way, and come with their passwords hidden. */
export interface RtspSourceBinEvents extends RtpSourceEvents {
  request: [request: RtspRequest];
  response: [response: RtspResponse];
  /** The camera has hung up or fallen silent, or with no `reason` has said BYE on every track. */
  'connection-closed': [reason: MillraceError | undefined];
  /** It will connect again after `delayMs`. Attempts count from 1 since media last came. */
  reconnecting: [plan: { attempt: number; delayMs: number; reason: MillraceError }];
  /** The camera has agreed to play again. */
  reconnected: [];
}

function areAlike(a: readonly RtspTrack[], b: readonly RtspTrack[]): boolean {
  return a.length === b.length && a.every(({ codec }, index) => codec === b[index]?.codec);
}

/**
 * Plays an RTSP camera, and gives each of its tracks as RTP packets or as frames.
 *
 * @example
 * ```ts
 * import { RtspSourceBin } from 'millrace';
 *
 * const url = 'rtsp://192.168.1.10/stream';
 * const source = new RtspSourceBin({ url, allowedMediaTypes: ['video'] });
 * const [video] = await source.setUp();
 * const frames = source.frames(video);
 * await source.start();
 * for await (const { keyframe, data } of frames) console.log(keyframe, data.length);
 * ```
 */
export class RtspSourceBin extends RtpSourceBin<RtspSourceBinEvents> {
  readonly traits: SourceTraits = {
    setReadDelay: (delayMs) => (this.readDelayMs = delayMs),
    choiceAdvice: () => this.#settings.choice.videoAdvice,
    openBackchannel: () => {
      this.#findSpeaker();
      return this.backchannel();
    },
  };
  readonly #settings: SourceSettings;
  readonly #halting = new AbortController();
  readonly #troubles = new SetupTroubles();
  readonly #commands = new SerialQueue();
  readonly #reconnection: Reconnection;
  /** Set with `demuxTs`. */
  readonly #tsOptions: RtspSourceBinOptions | undefined;
  #backchannel: Backchannel | undefined;
  #missingTracks: MissingTracks | undefined;
  #session: Session | undefined;
  #reception: Reception | undefined;
  #readDelayMs: number;
  #transportIndex = 0;
  /** The session that PLAY has been answered on, while it lasts. */
  #playing: Session | undefined;
  #isPaused = false;
  /** Where the next PLAY is to start, after a seek. */
  #target: RtspRange | undefined;
  #startedAt: RtspRange | undefined;

  constructor(options: RtspSourceBinOptions) {
    warnOfUnknownOptions('RtspSourceBinOptions', options);
    const settings = sourceSettings(options);
    super(options);
    this.#settings = settings;
    this.#tsOptions = options.demuxTs ? options : undefined;
    this.#reconnection = new Reconnection(this, settings.backoff);
    this.#readDelayMs = settings.readDelayMs;
  }

  /** The option of this name, which may be changed at any time. */
  get readDelayMs(): number {
    return this.#readDelayMs;
  }

  set readDelayMs(delayMs: number) {
    this.#readDelayMs = durationOption('readDelayMs', delayMs, 0);
    this.#session?.client.setReadDelay(delayMs);
  }

  /**
   * A stream that plays frames of PCM (`l16`) or G.711 on the camera's speaker, at their pace. It
   * needs the option `backchannel`, and fails with `NO_BACKCHANNEL` if the camera has none. Its
   * first frame starts a source that is not started, which then stops with it unless it is read.
   * Throws `BACKCHANNEL_BUSY` while an earlier one is open.
   */
  backchannel(): Input<Frame> {
    if (!this.#settings.backchannel)
      throw noBackchannel(
        `Set the option backchannel, so that ${this.#settings.label} is asked for it. A replay has none.`,
      );
    if (this.#backchannel?.destroyed === false && !this.#backchannel.writableFinished)
      throw backchannelBusy();
    return (this.#backchannel = new Backchannel({
      clock: this.clock,
      isStarted: () => !this.startProgress.awaitsStart,
      start: () => this.start(),
      stopIfUnread: () => this.stopIfUnread(),
      speaker: () => this.#findSpeaker(),
    }));
  }

  /** Sends PAUSE. Silence is then no failure. (`pause` is the stream's own, from Node.) */
  pausePlayback(): Promise<void> {
    return this.#command(async (session) => {
      if (!this.#isPaused) await session?.pause();
      this.#isPaused = true;
    });
  }

  /** Plays on after `pausePlayback`. */
  resumePlayback(): Promise<void> {
    return this.#command(async (session) => {
      if (!this.#isPaused) return;
      this.expectSkip();
      await session?.play();
      this.#isPaused = false;
    });
  }

  /**
   * Plays from another place in a recording: milliseconds from its start, or a date. The outputs'
   * time runs on, behind a discontinuity. Before `start`, it chooses where to begin.
   */
  async seek(position: number | Date): Promise<void> {
    const target: RtspRange =
      typeof position === 'number'
        ? { unit: 'npt', startMs: integerOption('position', Math.round(position), 0, 1e14) }
        : {
            unit: 'clock',
            start: dateOption('position', position),
            end: this.#settings.replay?.end,
          };
    if (!this.#reception) this.#target = target;
    await this.#command(async (session) => {
      if (!session) {
        this.#target = target;
        this.#isPaused = false;
      }
      if (!session || this.#startedAt === target) return;
      if (!this.#isPaused) await session.pause();
      this.#isPaused = true;
      this.#reception?.cut();
      session.discardPackets();
      let routes = session.routes;
      try {
        routes = await session.play(target);
        this.#isPaused = false;
      } finally {
        this.#attach(session, routes);
      }
    });
  }

  /** @internal */
  protected override async open(): Promise<void> {
    await this.#connect();
    const { mistake } = this.#settings.choice;
    if (mistake) warnOfMistake(this, 'INVALID_OPTION', mistake);
  }

  /** @internal */
  protected override async play(): Promise<void> {
    await this.#play();
    this.#follow().catch((thrown: unknown) => this.stopWith(toMillraceError(thrown)));
  }

  /** @internal */
  protected override async halt(): Promise<void> {
    await this.#hangUp();
    await this.#reception?.drained;
  }

  /** @internal */
  protected override async release(): Promise<void> {
    this.#reception?.cut();
    await this.#hangUp();
  }

  get #isHalting(): boolean {
    return this.#halting.signal.aborted || this.stopping;
  }

  get #isEndless(): boolean {
    return this.#settings.onConnectionClosed === 'reconnect' && !this.#settings.replay;
  }

  /** Nothing between two connections. Throws if there is to be none. */
  #findSpeaker(): Speaker | undefined {
    if (this.#isHalting)
      throw this.errored ?? new MillraceError('ALREADY_ENDED', `${this.path} has ended.`);
    if (!this.#session && this.tracks.length > 0)
      throw noBackchannel('A stream of MPEG-TS has no back channel.');
    const speaker = this.#playing?.speaker;
    if (speaker instanceof MillraceError) throw speaker;
    return speaker;
  }

  async #hangUp(): Promise<void> {
    this.#halting.abort();
    await this.#session?.client.close();
  }

  /** Sets a session up, trying as long as the options say. Resolves to nothing if stopped first. */
  async #connect(): Promise<Session | undefined> {
    while (!this.#isHalting) {
      const session = (this.#session = this.#createSession());
      try {
        await session.setUp();
      } catch (thrown) {
        await this.#recover(session, toMillraceError(thrown));
        continue;
      }
      if (this.#isHalting as boolean) break;
      if (this.#tsOptions && this.tracks.length === 0 && isOnlyTs(session.tracks)) {
        await this.#handOverToTs(session, this.#tsOptions);
        break;
      }
      if (!areAlike(session.tracks, this.tracks)) this.changeTracks(session.tracks);
      return session;
    }
    return undefined;
  }

  /** What is in MPEG-TS shows only once it plays, so a child with connections of its own takes over. */
  async #handOverToTs(session: Session, options: RtspSourceBinOptions): Promise<void> {
    this.#session = undefined;
    await session.client.close();
    const demuxer = new TsOverRtsp(options, this.#settings.label, (it) =>
      this.relayEvents(new RtspSourceBin(it), ['request', 'response']),
    );
    this.takeTracksOf(this.relayEvents(demuxer, ['reconnecting', 'reconnected']), session.tracks);
  }

  /** Gets media to flow, from the session that is set up or else from a new one. */
  async #play(): Promise<void> {
    for (let session = this.#session; session; session = await this.#connect()) {
      let routes;
      try {
        routes = await session.play(this.#target ?? this.#replayRange());
        this.#startedAt = this.#target;
        this.#target = undefined;
        if (this.#isPaused) await session.pause();
      } catch (thrown) {
        await this.#recover(session, toMillraceError(thrown));
        continue;
      }
      this.#attach((this.#playing = session), routes);
      if (this.#isEndless) this.#watchTracks(session);
      return;
    }
  }

  #watchTracks(session: Session): void {
    this.#missingTracks ??= new MissingTracks({
      settings: this.#settings,
      clock: this.clock,
      warn: (code, message) => this.warn(code, message),
    });
    this.#missingTracks
      .watch(session)
      .catch((thrown: unknown) => this.stopWith(toMillraceError(thrown)));
  }

  /** A replay goes on from where the last connection left it. */
  #replayRange(): RtspRange | undefined {
    const { replay } = this.#settings;
    if (!replay) return undefined;
    const start = new Date(Math.max(replay.start.getTime(), this.latestWallclock));
    return { unit: 'clock', start, end: replay.end };
  }

  /** Feeds the tracks once earlier packets have drained, without making the caller wait. */
  #attach(session: Session, routes: readonly TrackRoute[]): void {
    const before = this.#reception?.drained;
    let current: Reception | undefined;
    let isCut = false;
    const feed = (): Promise<void> | undefined => {
      if (!isCut && !this.#isHalting) current = this.receive(session.packets, routes);
      return current?.drained;
    };
    const cut = (): void => {
      isCut = true;
      current?.cut();
    };
    this.#reception = { drained: Promise.resolve(before ? before.then(feed) : feed()), cut };
  }

  /** Runs commands one at a time, once it plays. Between connections there is no session. */
  #command(step: (session: Session | undefined) => Promise<void>): Promise<void> {
    return this.#commands.run(async () => {
      await this.start();
      if (this.stopping) throw new MillraceError('ALREADY_ENDED', `${this.path} has ended.`);
      await step(this.#playing);
    });
  }

  /** Acts on the end of each session, for as long as the source runs. */
  async #follow(): Promise<void> {
    const { onConnectionClosed, label, replay } = this.#settings;
    for (let session = this.#session; session && !this.#isHalting; session = this.#session) {
      let reason = await session.ended;
      this.#playing = undefined;
      await this.#reception?.drained;
      // Many recorders send neither BYE nor a last frame's flag.
      if (this.latestWallclock >= Number(replay?.end) - REPLAY_END_MS) reason = undefined;
      if (this.#isHalting as boolean) return;
      if (session.hasMedia) this.#reconnection.noteSuccess();
      if (!reason || !session.isTransportFailure(reason)) {
        this.emit('connection-closed', reason);
        const isEnd =
          !reason || (reason.code === 'CONNECTION_CLOSED' && onConnectionClosed === 'end');
        if (isEnd && (replay || onConnectionClosed !== 'reconnect')) {
          this.endTracks();
          return;
        }
      }
      await this.#recover(
        session,
        reason ?? new MillraceError('CONNECTION_CLOSED', `${label} ended its stream.`),
      );
      if (await this.#connect()) await this.#play();
      if ((this.#playing as Session | undefined) && this.#reconnection.attempts > 0)
        this.emit('reconnected');
    }
  }

  /** Returns when it is time for the next session, and throws if there is to be none. */
  async #recover(session: Session, reason: MillraceError): Promise<void> {
    await session.client.close();
    if (this.#isHalting) return;
    const { onConnectionClosed, transports } = this.#settings;
    if (session.failedOnOptionalTrack) return;
    this.#troubles.forget();
    if (session.isTransportFailure(reason)) {
      const next = transports[++this.#transportIndex]?.toUpperCase() ?? '';
      this.warn('TRANSPORT_CHANGED', `Trying ${next} instead. ${reason.message}`);
      return;
    }
    if (onConnectionClosed !== 'reconnect' || !this.#reconnection.isWorthTrying(reason))
      throw reason;
    if (reason.code === 'TRANSPORT_REFUSED') this.#transportIndex = 0;
    await sleep(this.clock, this.#reconnection.planAttempt(reason), this.#halting.signal);
  }

  #createSession(): Session {
    const settings = this.#settings;
    const session = new Session({
      settings,
      clock: this.clock,
      warn: (code, message) => this.warn(code, message),
      transport: settings.transports[this.#transportIndex] ?? 'tcp',
      hasFallback: this.#transportIndex < settings.transports.length - 1,
      videoPackets: () => (this.#isEndless ? this.videoPackets : undefined),
      troubles: this.#troubles,
    });
    session.client.setReadDelay(this.#readDelayMs);
    session.client.on('warning', ({ code, message }) => this.warn(code, message));
    session.client.on('request', (request) => this.emit('request', request));
    session.client.on('response', (response) => this.emit('response', response));
    return session;
  }
}
