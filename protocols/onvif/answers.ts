import type { Warn } from '../../core/errors.js';
import { readProbeMatch, type ProbeMatch } from './probe.js';

/** A camera's answer has 1 to 4 kB. */
const MAX_ANSWER_BYTES = 16 * 1024;
const MAX_HOSTS = 512;
/** Each probe is answered, on each interface, and WS-Discovery lets a device repeat itself. */
const MAX_ANSWERS_PER_HOST = 32;
/** Each is sent the login, so this is also how often a wrong password is tried at one host. */
const MAX_DEVICES_PER_HOST = 4;

/** Collects the answers to one probe, within bounds, since anybody on the network can send them. */
export class Answers {
  readonly #uuid: string;
  readonly #parse: (xml: string) => unknown;
  readonly #warn: Warn;
  readonly #hosts = new Map<string, { answers: number; matches: ProbeMatch[] }>();
  #hasWarned = false;

  constructor(uuid: string, parse: (xml: string) => unknown, warn: Warn) {
    this.#uuid = uuid;
    this.#parse = parse;
    this.#warn = warn;
  }

  /** In the order of their addresses. */
  get matches(): ProbeMatch[] {
    return [...this.#hosts.values()]
      .flatMap(({ matches }) => matches)
      .sort((a, b) => a.host.localeCompare(b.host, 'en', { numeric: true }) || a.port - b.port);
  }

  add(bytes: Buffer, from: string): void {
    const limit = bytes.includes(this.#uuid) ? this.#take(bytes, from) : undefined;
    if (limit === undefined || this.#hasWarned) return;
    this.#hasWarned = true;
    this.#warn(
      'ANSWERS_DROPPED',
      `An answer from ${from} is past the limit of ${limit}, so the list may lack cameras.`,
    );
  }

  /** Returns the limit that keeps an answer out, if one does. */
  #take(bytes: Buffer, from: string): string | undefined {
    const host = this.#hosts.get(from) ?? { answers: 0, matches: [] };
    if (bytes.length > MAX_ANSWER_BYTES) return `${MAX_ANSWER_BYTES} bytes`;
    if (host.answers === 0 && this.#hosts.size >= MAX_HOSTS) return `${MAX_HOSTS} hosts`;
    this.#hosts.set(from, host);
    if (++host.answers > MAX_ANSWERS_PER_HOST) return `${MAX_ANSWERS_PER_HOST} answers a host`;
    const match = readProbeMatch(this.#parse(bytes.toString()), from);
    if (!match || host.matches.some(({ port }) => port === match.port)) return undefined;
    if (host.matches.length >= MAX_DEVICES_PER_HOST)
      return `${MAX_DEVICES_PER_HOST} devices a host`;
    host.matches.push(match);
    return undefined;
  }
}
