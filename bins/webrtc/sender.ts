import { Changes } from '../../core/changes.js';
import type { Frame } from '../../core/chunks.js';
import type { Format } from '../../core/format.js';
import { Sink } from '../../core/sink.js';
import type { TrackedFrame } from '../../elements/track-merger.js';
import { ReportClock } from '../../net/rtp/report-clock.js';
import { packetsOf } from '../../net/webrtc/frame-packets.js';
import { OutboundTrack, type OutboundFrame } from '../../net/webrtc/outbound-track.js';
import type { Peer } from '../../net/webrtc/peer.js';
import { QuickStart } from '../../net/webrtc/quick-start.js';
import { asksForKeyframe } from '../../protocols/rtcp/feedback.js';
import { parseRtcpPackets } from '../../protocols/rtcp/parse.js';
import { isRtcp } from '../../protocols/rtp/packet.js';
import { agreeToSend, cannotSend, noCommonCodec } from '../../protocols/webrtc/negotiate.js';
import {
  agreeToListen,
  canReceive,
  sectionFor,
  withMicrophone,
  type Agreement,
} from '../../protocols/webrtc/negotiate.js';
import { Microphone } from './microphone.js';
import { PictureOrder } from './picture-order.js';

/** The step from the last frame to one whose time has started again. */
const RESTART_STEP_MS = 40;
const DRAIN_CHECK_MS = 10;

/** Sends frames to one viewer. It never holds its input back. */
export class WebRtcSender extends Sink<TrackedFrame> {
  readonly microphone: Microphone | undefined;
  readonly #peer: Peer;
  readonly #heard: Agreement | undefined;
  readonly #tracks: ReadonlyMap<string, OutboundTrack>;
  readonly #order = new PictureOrder();
  readonly #changes = new Changes(this);
  readonly #reportClock = new ReportClock();
  readonly #quickStart = new QuickStart<OutboundFrame>(this, (frame) => this.#send(frame));
  readonly #leftOut = new Set<string>();
  #shiftMs = 0;
  #lastMs = -Infinity;
  #hasVideo = false;
  #framesBeforeConnection = 0;

  /** Throws `NO_COMMON_CODEC`. */
  constructor(peer: Peer, formats: readonly Format[] | undefined, takesMicrophone: boolean) {
    super();
    this.#peer = peer;
    this.#heard = takesMicrophone ? agreeToListen(peer.offer) : undefined;
    const [spoken] = this.#heard?.formats ?? [];
    this.microphone = spoken && new Microphone(spoken, this);
    this.#tracks = new Map(
      agreeToSend(peer.offer, formats, spoken !== undefined).map((it) => [
        it.section.media,
        new OutboundTrack(it, peer, this),
      ]),
    );
  }

  answer(): Promise<string> {
    const sent = [...this.#tracks.values()].map(({ agreement }) => agreement);
    const agreements = this.#heard ? withMicrophone(sent, this.#heard) : sent;
    return this.#peer.answer(agreements, this, {
      connected: () => {
        this.#quickStart.start();
        this.emit('connected');
      },
      packet: (data) => (isRtcp(data) ? this.#takeFeedback(data) : this.microphone?.add(data)),
      lost: (reason) => this.destroy(reason),
    });
  }

  /** Waits until the video has shown whether it has B-frames, but no longer than this. */
  async judgeVideo(timeoutMs: number): Promise<void> {
    const isJudged = (): boolean => this.#order.isKnown || this.destroyed;
    if (this.#tracks.has('video')) await this.#changes.until(isJudged, timeoutMs, this);
  }

  protected override process({ frame, track, tracks }: TrackedFrame): void {
    const { format } = frame;
    const isFirstOfType = tracks.find((it) => it.format.type === format.type) === track;
    const payloadType = this.#tracks.get(format.type)?.payloadTypeOf(format);
    if (payloadType === undefined || !isFirstOfType) {
      this.#leaveOut(format, isFirstOfType);
      return;
    }
    const timeMs = format.type === 'video' ? this.#timeOfPicture(frame) : this.#timeOfAudio(frame);
    const { packets, length } = packetsOf(frame);
    const wallclock = this.#reportClock.timeOfDay(frame, timeMs);
    const { keyframe } = frame;
    const outbound = { packets, length, format, payloadType, keyframe, timeMs, wallclock };
    if (!this.#peer.isConnected) this.#framesBeforeConnection++;
    if (format.type === 'video') this.#quickStart.add(outbound);
    else if (this.#peer.isConnected) this.#send(outbound);
    else this.#quickStart.noteTime(timeMs);
  }

  protected override async finish(): Promise<void> {
    if (!this.#peer.isConnected && this.#framesBeforeConnection > 0) {
      this.count('dropped', this.#framesBeforeConnection);
      this.warn(
        'FRAMES_DROPPED',
        'The frames ended before the viewer had connected, so none was sent. Start a file at the "connected" event.',
      );
    }
    const isSending = (): boolean =>
      this.#quickStart.isBehind || [...this.#tracks.values()].some(({ isIdle }) => !isIdle);
    while (isSending())
      await new Promise<void>((resolve) => void this.after(DRAIN_CHECK_MS, resolve));
  }

  protected override release(): Promise<void> {
    this.#quickStart.stop();
    this.microphone?.frames.finish();
    // The addon seldom gets its DTLS alert out when it closes, so this is what tells the viewer.
    for (const track of this.#tracks.values()) track.sayBye();
    return this.#peer.close();
  }

  #timeOf({ pts, format }: Frame): number {
    return (1000 * pts) / format.clockRate + this.#shiftMs;
  }

  #timeOfPicture(frame: Frame): number {
    const wasKnown = this.#order.isKnown;
    this.#order.check(frame);
    if (!wasKnown) this.#changes.notify();
    this.#hasVideo = true;
    return this.#continueTime(frame);
  }

  /** Audio follows the shift of the video, if there is any, to stay in step with it. */
  #timeOfAudio(frame: Frame): number {
    return this.#hasVideo ? this.#timeOf(frame) : this.#continueTime(frame);
  }

  /** A source's time may start again, but that of RTP must run on. */
  #continueTime(frame: Frame): number {
    if (this.#timeOf(frame) < this.#lastMs)
      this.#shiftMs += this.#lastMs + RESTART_STEP_MS - this.#timeOf(frame);
    return (this.#lastMs = this.#timeOf(frame));
  }

  #send(frame: OutboundFrame): void {
    if (this.#tracks.get(frame.format.type)?.send(frame) !== false) return;
    this.count('dropped');
    this.warn(
      'OUTPUT_OVERFLOW',
      'Frames come faster than they can be sent. Dropping up to the next key frame. Pace a file with realTime.',
    );
  }

  /** What the viewer has not asked for is left out without a warning. */
  #leaveOut(format: Format, isFirstOfType: boolean): void {
    this.count('dropped');
    if (!sectionFor(this.#peer.offer, format.type, 'recvonly')) return;
    const reason = isFirstOfType
      ? this.#whyNotAgreed(format)
      : `A viewer gets only one ${format.type} track.`;
    if (isFirstOfType && format.type === 'video') throw noCommonCodec(reason);
    if (this.#leftOut.has(reason)) return;
    this.#leftOut.add(reason);
    this.warn('TRACK_LEFT_OUT', `${reason} That track is left out.`);
  }

  #whyNotAgreed(format: Format): string {
    const { type, codec } = format;
    if (!canReceive(this.#peer.offer, format)) return cannotSend(format);
    return `The ${type} in ${codec} began after the viewer was answered, and needs a new offer.`;
  }

  #takeFeedback(data: Buffer): void {
    for (const packet of parseRtcpPackets(data)) {
      if (asksForKeyframe(packet)) this.#quickStart.startAgain();
      for (const track of this.#tracks.values()) track.takeFeedback(packet);
    }
  }
}
