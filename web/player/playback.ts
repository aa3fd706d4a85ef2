import { harmless, sleep, waited, type Attempt } from './attempt.js';
import { hasAudio, transportsFor, webRtcHasAudio } from './choice.js';
import { whyDown, whyRefused, whyUnplayable } from './choice.js';
import { claimConnection, releaseConnection, type Claim } from './connections.js';
import { playHls } from './play-hls.js';
import { playMjpeg } from './play-mjpeg.js';
import { playMp4 } from './play-mp4.js';
import { playWebRtc } from './play-webrtc.js';
import { Refusal, type StreamAddress, type StreamInfo } from './stream-address.js';
import { TrackWatch } from './track-watch.js';
import type { PlayerMode, PlayerState, PlayerTransport } from './types.js';

const WAIT_MS = { again: 300, whileDown: 1000, afterRefusal: 5000, afterAllFailed: 10_000 };
const LOOK_EVERY_MS = 200;
const INFO_EVERY_MS = 2000;
/** How long the picture may stand still: before the first, and after it. */
const STALL_MS = { first: 12_000, later: 4000 };

export interface Status {
  readonly state: PlayerState;
  readonly message?: string | undefined;
  readonly transport?: PlayerTransport | undefined;
}

export interface PlaybackSetup {
  readonly video: HTMLVideoElement;
  readonly image: HTMLImageElement;
  readonly address: StreamAddress;
  readonly mode: PlayerMode;
  readonly signal: AbortSignal;
  readonly onStatus: (status: Status) => void;
}

/** What is being played, or tried. */
interface Run {
  readonly transport: PlayerTransport;
  readonly ending: AbortController;
  hasPlayed: boolean;
  isStalled: boolean;
}

/** Keeps one stream playing, by the best transport that works, until its signal aborts. */
export class Playback {
  info: StreamInfo | undefined;
  readonly #setup: PlaybackSetup;
  /** Those that gave no picture although the stream was live. */
  readonly #failed = new Set<PlayerTransport>();
  #run: Run | undefined;
  #claim: Claim | undefined;
  /** Why the picture stands still, as far as the server has said. */
  #trouble: Status | undefined;

  constructor(setup: PlaybackSetup) {
    this.#setup = setup;
    setup.signal.addEventListener('abort', () => this.#run?.ending.abort());
  }

  async play(): Promise<void> {
    const { signal } = this.#setup;
    this.#tell({ state: 'connecting' });
    while (!signal.aborted) await sleep(await this.#tryOnce(), signal);
    this.#releaseConnection();
  }

  /** Changes to another transport if that has the audio which the user has just turned on. */
  reconsider(): void {
    const { info } = this;
    if (!info || this.#run?.transport !== 'webrtc' || !hasAudio(info) || webRtcHasAudio(info))
      return;
    if (this.#candidates(info)[0] !== 'webrtc') this.#run.ending.abort();
  }

  #tell(status: Status): void {
    if (!this.#setup.signal.aborted) this.#setup.onStatus(status);
  }

  #candidates(info: StreamInfo): PlayerTransport[] {
    const { mode, video } = this.#setup;
    return transportsFor(info, mode, video.muted).filter((it) => !this.#failed.has(it));
  }

  /** Asks the server how the stream is. Nothing if it cannot be played now. */
  async #look(): Promise<StreamInfo | undefined> {
    try {
      this.info = await this.#setup.address.info(this.#setup.signal);
      const message = whyDown(this.info);
      this.#trouble = message === undefined ? undefined : { state: 'waiting', message };
    } catch (thrown) {
      const isRefusal = thrown instanceof Refusal && thrown.status < 500;
      this.#trouble = { state: isRefusal ? 'error' : 'waiting', message: whyRefused(thrown) };
    }
    return this.#trouble ? undefined : this.info;
  }

  /** Resolves to how long to wait before the next try. */
  async #tryOnce(): Promise<number> {
    const info = await this.#look();
    if (this.#setup.signal.aborted) return 0;
    if (!info) {
      this.#releaseConnection();
      // What failed while the camera or the server was away says nothing of this browser.
      this.#failed.clear();
      if (this.#trouble) this.#tell(this.#trouble);
      return this.#trouble?.state === 'error' ? WAIT_MS.afterRefusal : WAIT_MS.whileDown;
    }
    const transport = this.#choose(info);
    if (!transport) {
      this.#releaseConnection();
      this.#failed.clear();
      this.#tell({ state: 'error', message: whyUnplayable(info, this.#setup.mode) });
      return WAIT_MS.afterAllFailed;
    }
    const run = { transport, ending: new AbortController(), hasPlayed: false, isStalled: false };
    const wasEnded = await this.#playBy(run, info);
    if (run.hasPlayed || (wasEnded && !run.isStalled)) return wasEnded ? 0 : WAIT_MS.again;
    this.#failed.add(transport);
    return 0;
  }

  #choose(info: StreamInfo): PlayerTransport | undefined {
    const [best, ...rest] = this.#candidates(info);
    if (!best || best === 'webrtc' || this.#claimConnection()) return best;
    // Plain HLS needs no connection of its own.
    return best === 'mp4' && rest.includes('hls') ? 'hls' : best;
  }

  #claimConnection(): boolean {
    this.#claim ??= claimConnection(this.#setup.address.origin, () => {
      this.#claim = undefined;
      this.#run?.ending.abort();
    });
    return this.#claim !== undefined;
  }

  #releaseConnection(): void {
    releaseConnection(this.#claim);
    this.#claim = undefined;
  }

  /** Resolves to true if it was ended from here, and to false if the transport gave up. */
  async #playBy(run: Run, info: StreamInfo): Promise<boolean> {
    const { video, image, address } = this.#setup;
    const { transport, ending } = (this.#run = run);
    const attempt = {
      video,
      address,
      signal: ending.signal,
      hasConnection: this.#claim !== undefined,
    };
    const players = {
      webrtc: playWebRtc,
      mp4: playMp4,
      hls: playHls,
      mjpeg: (it: Attempt) => playMjpeg(it, image),
    };
    video.srcObject = null;
    this.#tell({ state: 'connecting', transport });
    void this.#watchPicture(run, attempt);
    void this.#watchStream(run, info);
    await players[transport](attempt).catch(harmless);
    const wasEnded = ending.signal.aborted;
    ending.abort();
    // One that has just been won is kept for the next attempt.
    if (attempt.hasConnection) this.#releaseConnection();
    return wasEnded;
  }

  /** A figure that moves while new pictures are shown. The time of a WebRTC stream moves without any. */
  #progress(transport: PlayerTransport): number {
    const { video, image } = this.#setup;
    if (transport === 'mjpeg') return image.naturalWidth > 0 ? performance.now() : 0;
    if (video.readyState < video.HAVE_CURRENT_DATA || video.seeking) return 0;
    const countsPictures = transport === 'webrtc' && video.videoWidth > 0 && !document.hidden;
    return countsPictures ? video.getVideoPlaybackQuality().totalVideoFrames : video.currentTime;
  }

  async #watchPicture(run: Run, { signal, hasConnection }: Attempt): Promise<void> {
    const { video } = this.#setup;
    const { transport, ending } = run;
    // What the attempt before has left in the element is no progress.
    let progress = this.#progress(transport);
    let movedAtMs = performance.now();
    video.addEventListener('loadedmetadata', () => void this.#startVideo(), { signal });
    while (await waited(LOOK_EVERY_MS, signal)) {
      const now = this.#progress(transport);
      const hasMoved = now > 0 && now !== progress && (transport === 'mjpeg' || !video.paused);
      progress = now;
      run.hasPlayed ||= hasMoved;
      const isPausedByUser = run.hasPlayed && video.paused && !video.ended && !video.error;
      // A WebRTC connection says itself when it is lost, and a still scene may send nothing.
      if (hasMoved || isPausedByUser || (transport === 'webrtc' && run.hasPlayed))
        movedAtMs = performance.now();
      if (run.hasPlayed) this.#tell({ state: 'playing', ...this.#trouble, transport });
      run.isStalled =
        performance.now() - movedAtMs > (run.hasPlayed ? STALL_MS.later : STALL_MS.first);
      // A connection that has come free lets it start again with less delay.
      const mayImprove = !hasConnection && transport !== 'webrtc' && this.#claimConnection();
      if (run.isStalled || mayImprove) ending.abort();
    }
  }

  /** A browser lets a page start video with sound only after a click. */
  async #startVideo(): Promise<void> {
    const { video } = this.#setup;
    try {
      await video.play();
    } catch (thrown) {
      if ((thrown as Error).name !== 'NotAllowedError' || video.muted) return;
      video.muted = true;
      await video.play().catch(harmless);
    }
  }

  /** The server keeps a viewer to the tracks that it began with, so other tracks need a new attempt. */
  async #watchStream({ transport, ending }: Run, first: StreamInfo): Promise<void> {
    const { signal } = ending;
    const tracks = await TrackWatch.begin(this.#setup.address, transport, first, signal);
    while (await waited(INFO_EVERY_MS, signal)) {
      const info = await this.#look();
      if (info) this.reconsider();
      if (this.#trouble?.state === 'error' || (info && (await tracks.haveChanged(info))))
        ending.abort();
    }
  }
}
