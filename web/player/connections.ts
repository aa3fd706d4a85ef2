// Over HTTP/1.1 a browser opens six connections to a host, for all its windows together, and a live
// player keeps one. So pages tell each other what they hold, and the oldest claims win.
// Web Locks would do this, but are missing on plain HTTP, which is usual on a home network.

/** One stays free for all other requests. */
const LIMIT = 5;
const REPORT_MS = 1000;
/** A window that is silent for this long has crashed or been frozen. */
const SILENCE_MS = 5000;

interface Held {
  readonly origin: string;
  /** The lowest wins. */
  readonly rank: number;
}

/** The right to keep a connection open. */
export interface Claim extends Held {
  readonly onLost: () => void;
}

const ownId = Math.random();
const claims = new Set<Claim>();
/** By window. */
const others = new Map<number, { held: readonly Held[]; atMs: number }>();
let channel: BroadcastChannel | undefined;

function isMultiplexed(origin: string): boolean {
  const [page] = performance.getEntriesByType('navigation') as PerformanceNavigationTiming[];
  return origin === location.origin && /^h[23]/.test(page?.nextHopProtocol ?? '');
}

function report(): void {
  channel?.postMessage({
    id: ownId,
    held: [...claims].map(({ origin, rank }) => ({ origin, rank })),
  });
}

function isAllowed({ origin, rank }: Held): boolean {
  for (const [id, { atMs }] of others) if (performance.now() - atMs > SILENCE_MS) others.delete(id);
  const all = [...claims, ...[...others.values()].flatMap(({ held }) => held)];
  return (
    isMultiplexed(origin) ||
    all.filter((it) => it.origin === origin && it.rank < rank).length < LIMIT
  );
}

function revoke(claim: Claim): void {
  releaseConnection(claim);
  claim.onLost();
}

function listen(): BroadcastChannel {
  const opened = new BroadcastChannel('millrace-connection-claims');
  opened.addEventListener(
    'message',
    ({ data: { id, held } }: MessageEvent<{ id: number; held: Held[] }>) => {
      if (!others.has(id) && claims.size > 0) report();
      others.set(id, { held, atMs: performance.now() });
      for (const claim of claims) if (!isAllowed(claim)) revoke(claim);
    },
  );
  addEventListener('pagehide', () => claims.forEach(revoke));
  setInterval(() => claims.size > 0 && report(), REPORT_MS);
  return opened;
}

/**
 * Undefined if none is free. `onLost` is called if another turns out to have been first. A claim
 * that `isUrgent` goes before all that are not.
 */
export function claimConnection(
  origin: string,
  onLost: () => void,
  isUrgent = false,
): Claim | undefined {
  channel ??= listen();
  // The fraction settles a tie.
  const claim = { origin, rank: (Date.now() + Math.random()) / (isUrgent ? 1000 : 1), onLost };
  if (!isAllowed({ origin, rank: isUrgent ? claim.rank : Infinity })) return undefined;
  claims.add(claim);
  report();
  return claim;
}

export function releaseConnection(claim: Claim | undefined): void {
  if (claim && claims.delete(claim)) report();
}
