import { MillraceError } from '../../core/errors.js';

/** Adobe's Action Message Format 0, 2.1. */
const Marker = {
  number: 0,
  boolean: 1,
  string: 2,
  object: 3,
  null: 5,
  undefined: 6,
  reference: 7,
  map: 8,
  objectEnd: 9,
  array: 10,
  date: 11,
  longString: 12,
  unsupported: 13,
  xml: 15,
  typedObject: 16,
} as const;
const MAX_DEPTH = 16;
const MAX_VALUES = 65_536;

/** A value of AMF0. Dates are numbers. */
export type AmfValue =
  number | boolean | string | null | undefined | readonly AmfValue[] | AmfObject;

/** An object or an associative array. */
export interface AmfObject {
  readonly [key: string]: AmfValue;
}

export function rtmpMalformed(found: string): MillraceError {
  return new MillraceError('RTMP_MALFORMED', `The peer sent ${found}.`);
}

class AmfReader {
  readonly #bytes: Buffer;
  #at = 0;
  #values = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get isDone(): boolean {
    return this.#at === this.#bytes.length;
  }

  value(depth: number): AmfValue {
    if (depth > MAX_DEPTH) throw rtmpMalformed(`AMF that nests deeper than ${MAX_DEPTH}`);
    if (++this.#values > MAX_VALUES) throw rtmpMalformed(`more than ${MAX_VALUES} AMF values`);
    const marker = this.#take(1).readUInt8();
    switch (marker) {
      case Marker.number:
      case Marker.date:
        return this.#take(marker === Marker.date ? 10 : 8).readDoubleBE();
      case Marker.boolean:
        return this.#take(1).readUInt8() !== 0;
      case Marker.string:
        return this.#text(2);
      case Marker.longString:
      case Marker.xml:
        return this.#text(4);
      case Marker.null:
        return null;
      case Marker.undefined:
      case Marker.unsupported:
      case Marker.reference:
        this.#take(marker === Marker.reference ? 2 : 0);
        return undefined;
      case Marker.object:
      case Marker.map:
      case Marker.typedObject:
        if (marker === Marker.typedObject) this.#text(2);
        // Encoders get a map's count wrong, so only its end marker is believed.
        if (marker === Marker.map) this.#take(4);
        return this.#properties(depth);
      case Marker.array: {
        const items = [];
        for (let left = this.#take(4).readUInt32BE(); left > 0; left--)
          items.push(this.value(depth + 1));
        return items;
      }
      default:
        throw rtmpMalformed(`an AMF value of the unknown type ${marker}`);
    }
  }

  #properties(depth: number): AmfObject {
    const entries: [string, AmfValue][] = [];
    while (!this.isDone) {
      const key = this.#text(2);
      if (key === '' && this.#bytes[this.#at] === Marker.objectEnd) {
        this.#at++;
        break;
      }
      entries.push([key, this.value(depth + 1)]);
    }
    // `fromEntries` defines own properties, so that `__proto__` is a key like any other.
    return Object.fromEntries(entries);
  }

  #text(lengthBytes: number): string {
    return this.#take(this.#take(lengthBytes).readUIntBE(0, lengthBytes)).toString();
  }

  #take(count: number): Buffer {
    if (this.#at + count > this.#bytes.length) throw rtmpMalformed('AMF that is cut off');
    return this.#bytes.subarray(this.#at, (this.#at += count));
  }
}

/** Reads one value after another. Throws `RTMP_MALFORMED`. */
export function parseAmf(bytes: Buffer): AmfValue[] {
  const reader = new AmfReader(bytes);
  const values = [];
  while (!reader.isDone) values.push(reader.value(0));
  return values;
}

function counted(marker: readonly number[], count: number, countBytes: number): Buffer {
  const head = Buffer.alloc(marker.length + countBytes);
  head.set(marker);
  head.writeUIntBE(count, marker.length, countBytes);
  return head;
}

function piecesOf(value: AmfValue): Buffer[] {
  if (value === null || value === undefined)
    return [Buffer.of(value === null ? Marker.null : Marker.undefined)];
  if (typeof value === 'boolean') return [Buffer.of(Marker.boolean, Number(value))];
  if (typeof value === 'number') {
    const bytes = Buffer.alloc(9);
    bytes.writeDoubleBE(value, 1);
    return [bytes];
  }
  if (typeof value === 'string') {
    const text = Buffer.from(value);
    const isLong = text.length > 0xffff;
    return [
      counted([isLong ? Marker.longString : Marker.string], text.length, isLong ? 4 : 2),
      text,
    ];
  }
  if (Array.isArray(value))
    return [counted([Marker.array], value.length, 4), ...value.flatMap(piecesOf)];
  const properties = Object.entries(value).flatMap(([key, item]) => [
    counted([], Buffer.byteLength(key), 2),
    Buffer.from(key),
    ...piecesOf(item),
  ]);
  return [Buffer.of(Marker.object), ...properties, Buffer.of(0, 0, Marker.objectEnd)];
}

export function serializeAmf(values: readonly AmfValue[]): Buffer {
  return Buffer.concat(values.flatMap(piecesOf));
}
