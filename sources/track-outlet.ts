import type { Frame, RtpPacket } from '../core/chunks.js';
import type { ElementStats, Output } from '../core/element.js';
import type { OutputOptions } from '../core/pads/output-pad.js';
import { OutputPads } from '../core/pads/output-pads.js';
import { release } from '../core/memory/pool.js';
import { Sink } from '../core/sink.js';
import type { FrameParser } from '../protocols/codecs/codec.js';
import { frameLimits, type FrameLimitOptions } from '../protocols/codecs/frame-limits.js';
import { findCodec } from '../protocols/codecs/table.js';
import { ownedPacket } from '../protocols/rtp/packet.js';
import { parseFrame, parserContext } from '../elements/codecs/parser.js';
import { FrameAssembly } from '../elements/rtp/frame-assembly.js';
import type { IsHeldUp } from '../elements/rtp/host.js';

/** A longer step across a pause means that the sender went on filming. */
const MAX_PAUSE_STEP_MS = 250;

/** Hands one track's packets and frames to its outputs, and marks where its sender broke off. */
export class TrackOutlet extends Sink<RtpPacket> {
  /** The `wallclock` of the latest packet. */
  wallclock = -Infinity;
  isHeldUp: IsHeldUp = () => false;
  readonly #limits: FrameLimitOptions;
  readonly #onDiscontinuity: () => void;
  readonly #packetPads = new OutputPads<RtpPacket>(this);
  readonly #framePads = new OutputPads<Frame>(this);
  readonly #counts = { chunksIn: 0, bytesIn: 0, chunksOut: 0, bytesOut: 0 };
  #assembly: FrameAssembly | undefined;
  #parsing: { readonly codec: string; readonly parser: FrameParser | undefined } | undefined;
  #hasSent = false;
  #isBroken = false;
  #maySkip = false;
  #pts: number | undefined;

  constructor(limits: FrameLimitOptions, onDiscontinuity: () => void) {
    super();
    this.#limits = limits;
    this.#onDiscontinuity = onDiscontinuity;
  }

  /** Packets in, and frames out. */
  override get stats(): ElementStats {
    return { ...super.stats, ...this.#counts };
  }

  /** True if no user's code can get the next packet, nor run before it is handed on. */
  get acceptsJoinedPackets(): boolean {
    const mayAnnounceBreak = this.#isBroken || this.#maySkip;
    return !mayAnnounceBreak && (this.#packetPads.size === 0 || this.#packetPads.isPassingThrough);
  }

  packets(options: OutputOptions): Output<RtpPacket> {
    return this.#packetPads.add(options);
  }

  frames(options: OutputOptions): Output<Frame> {
    this.#assembly ??= new FrameAssembly({
      host: this,
      limits: this.#limits,
      allocate: (size) => this.#framePads.allocate(size),
      isHeldUp: () => this.isHeldUp(),
      emit: (frame) => this.#parse(frame),
    });
    return this.#framePads.add(options, true);
  }

  markNext(): void {
    this.#isBroken = true;
  }

  /** After a pause, a live sender skips frames without a gap in its sequence numbers. */
  expectSkip(): void {
    this.#maySkip = true;
  }

  /** A promise for when its outputs have room again, if what it has sent since the last call filled one. */
  room(): Promise<void> | undefined {
    if (!this.#hasSent) return undefined;
    const room = this.#packetPads.room() ?? this.#framePads.room();
    this.#hasSent = room !== undefined;
    return room;
  }

  /** A source calls this itself, which costs far less than `write`. */
  override process(packet: RtpPacket): void {
    if (this.#maySkip && packet.pts !== this.#pts) {
      const stepMs = ((packet.pts - (this.#pts ?? packet.pts)) * 1000) / packet.format.clockRate;
      this.#isBroken ||= stepMs > MAX_PAUSE_STEP_MS;
      this.#maySkip = false;
    }
    const marked = this.#isBroken ? { ...packet, discontinuity: true } : packet;
    this.#pts = packet.pts;
    this.wallclock = packet.wallclock;
    this.#isBroken = false;
    this.#counts.chunksIn += 1 + (packet.joined?.packets ?? 0);
    this.#counts.bytesIn += packet.payload.length + (packet.joined?.headerBytes ?? 0);
    if (marked.discontinuity) this.#onDiscontinuity();
    if (this.#packetPads.size > 0) this.#sendPacket(marked);
    this.#assembly?.add(marked);
  }

  protected override finish(): void {
    this.#assembly?.flush();
    this.#packetPads.finish();
    this.#framePads.finish();
  }

  #sendPacket(packet: RtpPacket): void {
    this.#hasSent = true;
    const pads = this.#packetPads;
    const sent = pads.isPassingThrough ? packet : ownedPacket(packet);
    pads.send(sent);
    // A depayloader that could not take it at once will need its bytes after this read.
    if (!pads.isPassingThrough) Object.assign(sent, ownedPacket(sent));
  }

  #parse(frame: Frame): void {
    const { codec, type } = frame.format;
    if (codec !== this.#parsing?.codec) {
      const owner = {
        warn: this.warn.bind(this),
        count: this.count.bind(this),
        push: this.#sendFrame,
      };
      this.#parsing = {
        codec,
        parser: findCodec(codec)?.createParser?.(
          parserContext(owner, frameLimits(this.#limits, type)),
        ),
      };
    }
    if (this.#parsing.parser) parseFrame(this.#parsing.parser, frame);
    else this.#sendFrame(frame);
  }

  readonly #sendFrame = (frame: Frame): boolean => {
    this.#counts.chunksOut++;
    this.#counts.bytesOut += frame.data.length;
    this.#framePads.send(frame);
    release(frame);
    return (this.#hasSent = true);
  };
}
