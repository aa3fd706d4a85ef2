import type { RtpPacket } from '../../../core/chunks.js';
import type { Format, RtpFormat } from '../../../core/format.js';
import type { CodecContext, Depacketizer, FrameLimits } from '../codec.js';
import { limitMessage } from '../frame-limits.js';
import { AccessUnitAssembler } from './access-unit-assembler.js';
import { readAggregate } from './aggregate.js';
import { startCodeLength } from './framing.js';
import { MarkerTrust } from './marker-trust.js';
import type { AggregateLayout, LayoutOf, NalSyntax } from './syntax.js';
import { UnitSplitter } from './unit-splitter.js';
import { viewOf } from '../../bytes.js';

const START_BIT = 0x80;
const END_BIT = 0x40;
const TYPE_BITS = 0x3f;

/** A fragmented unit whose end has not come. */
interface OpenUnit {
  readonly type: number;
  fragments: number;
  onlyStartBits: boolean;
}

/** Turns RTP packets into access units (RFC 6184, RFC 7798), and passes on none that is damaged. */
export class NalDepacketizer implements Depacketizer {
  readonly takesBorrowed = true;
  readonly #syntax: NalSyntax;
  readonly #format: Format;
  readonly #context: CodecContext;
  readonly #layoutOf: LayoutOf;
  readonly #assembler: AccessUnitAssembler;
  readonly #splitter: UnitSplitter;
  readonly #marker = new MarkerTrust();

  /** The time of the unit being read, and that of the picture being held. */
  readonly #now = { timestamp: NaN, pts: 0, wallclock: 0 };
  readonly #picture = { pts: 0, wallclock: 0 };
  #open: OpenUnit | undefined;
  #discontinuity = false;
  #droppedTimestamp = NaN;

  // The sender's habits.
  #setsEndBits = false;
  #repeatsStartBits = false;
  /** True from a loss to the next end of a unit. */
  #adrift = false;
  #pictures = 0;
  /** The number of slices that every picture has had, or 0. */
  #usualSlices = 0;

  constructor(syntax: NalSyntax, rtp: RtpFormat, format: Format, context: CodecContext) {
    this.#syntax = syntax;
    this.#format = format;
    this.#context = context;
    this.#layoutOf = syntax.payloadLayouts(rtp);
    this.#assembler = new AccessUnitAssembler(syntax, context.limits, {
      allocate: context.allocate,
      pictureBegan: () => {
        this.#marker.pictureBegan();
        this.#picture.pts = this.#now.pts;
        this.#picture.wallclock = this.#now.wallclock;
        this.#droppedTimestamp = NaN;
      },
      pictureContinued: () => this.#marker.pictureContinued(),
      picture: (data, keyframe, slices) => this.#emit(data, keyframe, slices),
      discarded: (limit) => this.#noteDropped(limit),
    });
    this.#splitter = new UnitSplitter(this.#assembler);
  }

  get undecided(): boolean {
    // A marker on a first fragment may be one of many.
    return this.#marker.claimed && this.#assembler.holdsPicture && this.#open?.fragments !== 1;
  }

  add(packet: RtpPacket): void {
    if (packet.discontinuity) this.#abandon();
    const { payload } = packet;
    if (payload.length > 0) {
      this.#setTime(packet, 0);
      const skipped = payload[0] === 0 ? startCodeLength(payload) : 0;
      this.#readPayload(skipped > 0 ? payload.subarray(skipped) : payload, packet);
    }
    if (!packet.marker || !this.#assembler.holdsPicture) return;
    const trusted = this.#marker.mark(this.#assembler.keyframe);
    if (trusted && !(this.#open && this.#setsEndBits)) this.#finishPicture();
  }

  flush(): void {
    if (!this.#assembler.holdsPicture) return;
    const lacksSlices = this.#pictures > 1 && this.#assembler.slices < this.#usualSlices;
    const seemsWhole = !this.#open && !this.#marker.expected && !lacksSlices;
    if (this.undecided || seemsWhole) this.#finishPicture();
    else this.#abandon();
  }

  #setTime({ timestamp, pts, wallclock }: RtpPacket, offset: number): void {
    const now = this.#now;
    if (timestamp + offset !== now.timestamp) {
      // With neither an end bit nor a marker, a sender that knows end bits has given a unit up.
      if (this.#open && this.#setsEndBits && !this.#marker.claimed) this.#abandon();
      else this.#finishPicture();
      now.timestamp = timestamp + offset;
    }
    now.pts = pts + offset;
    now.wallclock = wallclock;
  }

  /** `packet` is absent for a unit inside an aggregate, where no further aggregate can be. */
  #readPayload(payload: Buffer, packet?: RtpPacket): void {
    const layout = this.#layoutOf(payload[0] ?? 0);
    if (!layout) this.#readUnits(payload);
    else if (layout.kind === 'fragment') this.#readFragment(payload, layout.start);
    else if (packet) this.#readAggregate(payload, layout, packet);
    else this.#refuse('an aggregation packet inside another');
  }

  #readUnits(bytes: Buffer): void {
    this.#closeUnit();
    this.#splitter.write(bytes);
    this.#splitter.end();
    this.#adrift = false;
  }

  #readAggregate(payload: Buffer, layout: AggregateLayout, packet: RtpPacket): void {
    const units = readAggregate(payload, layout);
    if (units) {
      for (const { bytes, offset } of units) {
        this.#setTime(packet, offset);
        this.#readPayload(bytes);
      }
    } else if (startCodeLength(payload, layout.start) > 0) {
      this.#readUnits(payload.subarray(layout.start));
    } else {
      this.#refuse(`an aggregation packet (sequence number ${packet.sequenceNumber}) cut short`);
    }
  }

  #readFragment(payload: Buffer, start: number): void {
    const flags = payload[this.#syntax.headerBytes];
    if (flags === undefined) return;
    const starts = (flags & START_BIT) !== 0;
    const type = flags & TYPE_BITS;
    const open = this.#open;
    // Nobody fragments a unit into one piece with no end bit, so such a start is a repeated bit.
    if (open && (!starts || (open.onlyStartBits && open.type === type))) {
      if (payload.length > start) this.#marker.pictureContinued();
      open.fragments++;
      open.onlyStartBits &&= starts;
      this.#repeatsStartBits ||= starts;
    } else if (starts && !(this.#adrift && this.#repeatsStartBits)) {
      this.#closeUnit();
      this.#open = { type, fragments: 1, onlyStartBits: true };
      this.#splitter.write(this.#syntax.headerOfFragmented(payload));
    } else if (payload.length > start) {
      this.#marker.pictureContinued();
      this.#abandon();
      this.#noteDropped();
    }
    if (this.#open) this.#splitter.write(viewOf(payload, start, payload.length));
    if (flags & END_BIT) {
      this.#setsEndBits = true;
      this.#adrift = false;
      this.#closeUnit();
    }
  }

  #closeUnit(): void {
    if (!this.#open) return;
    this.#open = undefined;
    // A marker on the unit's last fragment is about what follows the unit, not about the unit.
    const claimed = this.#marker.claimed && this.#assembler.holdsPicture;
    if (claimed) this.#marker.forgetClaim();
    this.#splitter.end();
    if (claimed) this.#marker.mark(this.#assembler.keyframe);
  }

  #finishPicture(): void {
    this.#closeUnit();
    this.#assembler.finishPicture();
  }

  #emit(data: Buffer, keyframe: boolean, slices: number): void {
    this.#marker.pictureEnded();
    this.#usualSlices = this.#pictures++ === 0 || slices === this.#usualSlices ? slices : 0;
    const { pts, wallclock } = this.#picture;
    const discontinuity = this.#discontinuity;
    this.#discontinuity = false;
    const format = this.#format;
    this.#context.emit({ format, data, pts, dts: pts, keyframe, wallclock, discontinuity });
  }

  #refuse(found: string): void {
    const message = `Dropped a picture for ${found}. Check the sender and the network.`;
    this.#context.warn('PAYLOAD_MALFORMED', message);
    this.#abandon();
    this.#noteDropped();
  }

  /** Gives up the picture that is held. The rest of it, having no first slice, goes the same way. */
  #abandon(): void {
    if (this.#assembler.holdsPicture) this.#noteDropped();
    this.#assembler.discard();
    this.#splitter.end();
    this.#marker.forgetClaim();
    this.#open = undefined;
    this.#discontinuity = this.#adrift = true;
  }

  #noteDropped(limit?: keyof FrameLimits): void {
    if (limit) this.#context.warn('LIMIT_EXCEEDED', limitMessage(this.#context.limits, limit));
    this.#discontinuity = true;
    if (this.#droppedTimestamp !== this.#now.timestamp) this.#context.drop();
    this.#droppedTimestamp = this.#now.timestamp;
  }
}
