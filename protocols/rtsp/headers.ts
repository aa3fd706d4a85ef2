import { MillraceError } from '../../core/errors.js';
import { quote, redact } from '../../core/redact.js';

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const CONTROL = /[^\t\x20-\x7e\x80-\uffff]/;
const SECRET = /^(?:proxy-)?authorization$/i;

/** Headers by name, where `undefined` leaves one out, or as pairs. */
export type RtspHeadersInit =
  Readonly<Record<string, string | number | undefined>> | Iterable<readonly [string, string]>;

/** True for what may be a method or the name of a header (RFC 7826, 20.1). */
export function isToken(text: string): boolean {
  return typeof text === 'string' && TOKEN.test(text);
}

/** True if the text would break out of its line. */
export function hasControlCharacter(text: string): boolean {
  return CONTROL.test(text);
}

interface Entry {
  readonly key: string;
  readonly name: string;
  readonly value: string;
}

function toEntry(name: string, given: string | number): Entry {
  if (!isToken(name)) {
    throw new MillraceError(
      'INVALID_HEADER',
      `${quote(name)} is not a header name. Use letters, digits and hyphens.`,
    );
  }
  const value = String(given);
  if (hasControlCharacter(value)) {
    throw new MillraceError(
      'INVALID_HEADER',
      `The value of header ${name} has a line break or another control character. Remove it.`,
    );
  }
  return { key: name.toLowerCase(), name, value: value.trim() };
}

/** The headers of an RTSP message. Names match in any case; order and repeats are kept. */
export class RtspHeaders implements Iterable<[string, string]> {
  #entries: Entry[] = [];

  constructor(init: RtspHeadersInit = []) {
    for (const [name, value] of Symbol.iterator in init ? init : Object.entries(init)) {
      if (value !== undefined) this.append(name, value);
    }
  }

  /** The first value with this name. */
  get(name: string): string | undefined {
    const key = name.toLowerCase();
    return this.#entries.find((entry) => entry.key === key)?.value;
  }

  /** Every value with this name, in order. */
  getAll(name: string): string[] {
    const key = name.toLowerCase();
    return this.#entries.filter((entry) => entry.key === key).map((entry) => entry.value);
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  /** Replaces every value with this name, in the place of the first. */
  set(name: string, value: string | number): this {
    const entry = toEntry(name, value);
    const index = this.#entries.findIndex(({ key }) => key === entry.key);
    this.delete(name);
    this.#entries.splice(index < 0 ? this.#entries.length : index, 0, entry);
    return this;
  }

  /** Adds a value at the end, beside any with the same name. */
  append(name: string, value: string | number): this {
    this.#entries.push(toEntry(name, value));
    return this;
  }

  /** Removes every value with this name. Returns whether there was one. */
  delete(name: string): boolean {
    const key = name.toLowerCase();
    const { length } = this.#entries;
    this.#entries = this.#entries.filter((entry) => entry.key !== key);
    return this.#entries.length < length;
  }

  *[Symbol.iterator](): IterableIterator<[string, string]> {
    for (const { name, value } of this.#entries) yield [name, value];
  }

  /** The pairs, fit for a log: logins are hidden. */
  toJSON(): [string, string][] {
    return this.#entries.map(({ name, value }) => [
      name,
      SECRET.test(name) ? '***' : redact(value),
    ]);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](): string {
    const pairs = this.toJSON().map(([name, value]) => `${name}: ${JSON.stringify(value)}`);
    return `RtspHeaders { ${pairs.join(', ')} }`;
  }
}
