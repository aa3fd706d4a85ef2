import type { RtpPacket } from '../../../core/chunks.js';
import type { RtpFormat, VideoFormat } from '../../../core/format.js';
import { END_BIT, START_BIT } from '../../rtp/join-fragments.js';
import type { CodecContext, Depacketizer, FrameLimits } from '../codec.js';
import { DropLog, type DropCause } from '../drop-log.js';
import { limitMessage } from '../frame-limits.js';
import { AccessUnitAssembler } from './access-unit-assembler.js';
import { readAggregate, readRepeatedSets } from './aggregate.js';
import { startCodeLength } from './framing.js';
import { MarkerTrust } from './marker-trust.js';
import { ParameterSetStore } from './parameter-set-store.js';
import type { AggregateLayout, LayoutOf, NalSyntax } from './syntax.js';
import { TimestampTrust } from './timestamp-trust.js';
import { UnitSplitter } from './unit-splitter.js';
import { viewOf } from '../../../core/memory/views.js';

const TYPE_BITS = 0x3f;

/** A fragmented unit whose end has not come. */
interface OpenUnit {
  readonly type: number;
  /** That of its latest fragment. */
  timestamp: number;
  fragments: number;
  onlyStartBits: boolean;
}

/** Turns RTP packets into access units (RFC 6184, RFC 7798), and passes on none that is damaged. */
export class NalDepacketizer implements Depacketizer {
  readonly takesBorrowed = true;
  readonly #syntax: NalSyntax;
  readonly #format: VideoFormat;
  readonly #context: CodecContext;
  readonly #layoutOf: LayoutOf;
  readonly #assembler: AccessUnitAssembler;
  readonly #splitter: UnitSplitter;
  readonly #marker = new MarkerTrust();
  readonly #timestamps: TimestampTrust;
  readonly #sets: ParameterSetStore;
  readonly #drops: DropLog;

  /** The time of the unit being read, and that of the picture being held. */
  readonly #now = { timestamp: NaN, pts: 0, wallclock: 0 };
  readonly #picture = { pts: 0, wallclock: 0 };
  #open: OpenUnit | undefined;
  #discontinuity = false;
  /** True once the picture being read has been counted as dropped. */
  #isDropped = false;
  /** The time of a marked aggregation packet that was cut short, and may have held a picture. */
  #cutTimestamp: number | undefined;

  // The sender's habits.
  #setsEndBits = false;
  #repeatsStartBits = false;
  /** True from a loss to the next end of a unit. */
  #adrift = false;
  #pictures = 0;
  /** The number of slices that every picture has had, or 0. */
  #usualSlices = 0;

  constructor(syntax: NalSyntax, rtp: RtpFormat, format: VideoFormat, context: CodecContext) {
    this.#syntax = syntax;
    this.#format = format;
    this.#context = context;
    this.#layoutOf = syntax.payloadLayouts(rtp);
    this.#timestamps = new TimestampTrust(format.clockRate);
    this.#drops = new DropLog(context, format);
    this.#sets = new ParameterSetStore(syntax);
    for (const set of format.parameterSets ?? []) this.#sets.add(set);
    this.#assembler = new AccessUnitAssembler(syntax, context.limits, {
      allocate: context.allocate,
      pictureBegan: () => this.#beginPicture(),
      pictureContinued: () => {
        this.#marker.pictureContinued();
        if (this.#assembler.slices > 0) this.#timestamps.pictureContinued(this.#now.timestamp);
      },
      parameterSet: (unit) => void this.#sets.add(unit),
      picture: (data, keyframe, slices) => this.#emit(data, keyframe, slices),
      discarded: (limit) => (limit ? this.#exceed(limit) : this.#noteDropped('no-start')),
    });
    this.#splitter = new UnitSplitter(this.#assembler);
  }

  get undecided(): boolean {
    // A marker on a first fragment may be one of many.
    return this.#marker.claimed && this.#assembler.holdsPicture && this.#open?.fragments !== 1;
  }

  add(packet: RtpPacket): void {
    if (packet.discontinuity) this.#abandon('gap');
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
    else this.#abandon('no-end');
  }

  #setTime({ timestamp, pts, wallclock }: RtpPacket, offset: number): void {
    const now = this.#now;
    if (timestamp + offset !== now.timestamp) {
      const { slices, keyframe } = this.#assembler;
      if (this.#timestamps.endsPicture(now.timestamp, timestamp + offset, slices, keyframe))
        this.#leavePicture();
      now.timestamp = timestamp + offset;
    }
    now.pts = pts + offset;
    now.wallclock = wallclock;
  }

  #leavePicture(): void {
    // With neither an end bit nor a marker, a sender that knows end bits has given a unit up.
    if (this.#open && this.#setsEndBits && !this.#marker.claimed) this.#abandon('no-end');
    else this.#finishPicture();
    this.#isDropped = false;
  }

  #beginPicture(): void {
    const { timestamp, pts, wallclock } = this.#now;
    // Parameter sets that no key frame follows had one behind them, in the part that was cut off.
    if ((this.#cutTimestamp ?? timestamp) !== timestamp && !this.#assembler.keyframe) {
      this.#warnOfPayload('an aggregation packet cut short');
      this.#noteDropped();
    }
    this.#cutTimestamp = undefined;
    this.#marker.pictureBegan();
    this.#timestamps.pictureBegan(timestamp);
    this.#picture.pts = pts;
    this.#picture.wallclock = wallclock;
    this.#isDropped = false;
  }

  /** `packet` is absent for a unit inside an aggregate, where no further aggregate can be. */
  #readPayload(payload: Buffer, packet?: RtpPacket): void {
    const layout = this.#layoutOf(payload[0] ?? 0);
    if (!layout) this.#readUnits(payload);
    else if (layout.kind === 'fragment')
      this.#readFragment(payload, layout.start, packet?.joined?.packets);
    else if (packet) this.#readAggregate(payload, layout, packet);
    else this.#refuse('an aggregation packet inside another');
  }

  #readUnits(bytes: Buffer): void {
    this.#beginUnit();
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
      this.#readMalformedAggregate(payload, layout, packet);
    }
  }

  #readMalformedAggregate(payload: Buffer, layout: AggregateLayout, packet: RtpPacket): void {
    const known = this.#sets.all().map(({ bytes }) => bytes);
    const sets = readRepeatedSets(payload, layout, this.#syntax, known);
    if (!sets) {
      this.#refuse(`an aggregation packet (sequence number ${packet.sequenceNumber}) cut short`);
      return;
    }
    for (const set of sets) this.#readUnits(set);
    if (packet.marker) this.#cutTimestamp = packet.timestamp;
  }

  #readFragment(payload: Buffer, start: number, joinedPackets = 0): void {
    const flags = payload[this.#syntax.headerBytes];
    if (flags === undefined) return;
    const starts = (flags & START_BIT) !== 0;
    const type = flags & TYPE_BITS;
    const open = this.#open;
    // Nobody fragments a unit into one piece with no end bit, so such a start is a repeated bit.
    if (open && (!starts || (open.onlyStartBits && open.type === type))) {
      if (payload.length > start) this.#marker.pictureContinued();
      open.timestamp = this.#now.timestamp;
      open.fragments++;
      open.onlyStartBits &&= starts;
      this.#repeatsStartBits ||= starts;
    } else if (starts && !(this.#adrift && this.#repeatsStartBits)) {
      this.#beginUnit();
      this.#open = { type, timestamp: this.#now.timestamp, fragments: 1, onlyStartBits: true };
      this.#splitter.write(this.#syntax.headerOfFragmented(payload));
    } else if (payload.length > start) {
      this.#marker.pictureContinued();
      this.#abandon('no-start');
      this.#noteDropped('no-start');
    }
    if (this.#open) this.#splitter.write(viewOf(payload, start, payload.length));
    if (this.#open && joinedPackets > 0) {
      this.#marker.pictureContinued();
      this.#open.fragments += joinedPackets;
      this.#open.onlyStartBits = false;
    }
    if (flags & END_BIT) {
      this.#setsEndBits = true;
      this.#adrift = false;
      this.#closeUnit();
    }
  }

  /** Ends a fragmented unit that is still open when the next unit comes. */
  #beginUnit(): void {
    if (!this.#open) return;
    const isGivenUp = this.#setsEndBits && !this.#marker.claimed;
    if (isGivenUp && this.#open.timestamp !== this.#now.timestamp) this.#abandon('no-end');
    else this.#closeUnit();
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
    this.#timestamps.pictureEnded(slices, keyframe);
    this.#drops.hasJoined = true;
    this.#usualSlices = this.#pictures++ === 0 || slices === this.#usualSlices ? slices : 0;
    const { pts, wallclock } = this.#picture;
    const discontinuity = this.#discontinuity;
    this.#discontinuity = false;
    const format = this.#format;
    this.#context.emit({ format, data, pts, dts: pts, keyframe, wallclock, discontinuity });
  }

  #warnOfPayload(found: string): void {
    const message = `Dropped a picture for ${found}. Check the sender and the network.`;
    this.#context.warn('PAYLOAD_MALFORMED', message);
  }

  #exceed(limit: keyof FrameLimits): void {
    this.#context.warn('LIMIT_EXCEEDED', limitMessage(this.#context.limits, limit));
    this.#noteDropped();
  }

  #refuse(found: string): void {
    this.#warnOfPayload(found);
    this.#abandon();
    this.#noteDropped();
  }

  /** Gives up the picture that is held. The rest of it, having no first slice, goes the same way. */
  #abandon(cause?: DropCause): void {
    if (this.#assembler.holdsPicture) this.#noteDropped(cause);
    this.#assembler.discard();
    this.#splitter.end();
    this.#marker.forgetClaim();
    this.#open = undefined;
    this.#discontinuity = this.#adrift = true;
  }

  /** Counts each picture once. With no `cause`, the caller has warned of it. */
  #noteDropped(cause?: DropCause): void {
    this.#discontinuity = true;
    if (this.#isDropped) return;
    this.#isDropped = true;
    if (cause) this.#drops.drop(cause, this.#now.pts);
    else this.#context.drop();
  }
}
