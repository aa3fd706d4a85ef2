/** A publisher that has sent no media for this long gives way to another. */
const REPLACE_AFTER_MS = 5000;

/** Why a publisher is refused, for the client and the log. None names a stream, as a key is a secret. */
export const Refusal = {
  noListener: 'This server takes no publishers.',
  noAuthorize: 'This server listens beyond loopback, and has no login set for publishers.',
  denied: 'The stream key or login was refused.',
  noLogin: 'The publisher gave no login, and was not allowed without one.',
  live: 'That stream is already live.',
  hasSource: 'That stream has a source of its own.',
  badName: 'The path must be NAME or APP/NAME. A name has up to 64 letters, digits and . - _',
  badSdp: 'The SDP must have 1 to 16 m= lines, each with a media type and a format.',
  stopping: 'The server is stopping.',
} as const;

export type Refusal = (typeof Refusal)[keyof typeof Refusal];

/** A publisher, as the holder of a name. */
export interface Claimant {
  /** Since its last media. Time for which we held it back does not count. */
  readonly silentMs: number;
  /** Hangs up on it, and warns that another has taken its place. */
  replace(): void;
}

/** Which publisher has which name. The servers of a gateway share one. */
export class PublisherClaims {
  readonly #holders = new Map<string, Claimant>();
  readonly #refusalOf: (name: string) => Refusal | undefined;

  /** `refusalOf` says why no publisher can have a name. */
  constructor(refusalOf: (name: string) => Refusal | undefined = () => undefined) {
    this.#refusalOf = refusalOf;
  }

  /** For a publisher that has been authorized. Returns a function that frees the name, or why not. */
  claim(name: string, claimant: Claimant): Refusal | (() => void) {
    const refusal = this.#refusalOf(name);
    if (refusal) return refusal;
    const holder = this.#holders.get(name);
    if (holder && holder.silentMs < REPLACE_AFTER_MS) return Refusal.live;
    holder?.replace();
    this.#holders.set(name, claimant);
    return () => {
      if (this.#holders.get(name) === claimant) this.#holders.delete(name);
    };
  }
}

/** The message of `PUBLISHER_REPLACED`. */
export function replacedMessage(remoteAddress: string, silentMs: number): string {
  const seconds = Math.floor(silentMs / 1000);
  return `The publisher at ${remoteAddress} sent no media for ${seconds} s, and another took its place.`;
}
