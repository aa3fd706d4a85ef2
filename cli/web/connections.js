// Over HTTP/1.1 a browser opens six connections to a host, for all its windows together, and a live
// player keeps one. So the dashboards tell each other what they hold, and the oldest claims win.
// Web Locks would do this, but are missing on plain HTTP, which is usual on a home network.
const isMultiplexed = /^h[23]/.test(performance.getEntriesByType('navigation')[0]?.nextHopProtocol);
const LIMIT = isMultiplexed ? Infinity : 4;
const REPORT_MS = 1000;
/** A window that is silent for this long has crashed or been frozen. */
const SILENCE_MS = 5000;

const channel = new BroadcastChannel('millrace-connections');
const ownId = Math.random();
/** Each has its `rank`, which is when it was made, and `onLost`. */
const claims = new Set();
/** By window: the ranks of its claims, and when it told them. */
const others = new Map();

function report() {
  channel.postMessage({ id: ownId, ranks: [...claims].map(({ rank }) => rank) });
}

function allRanks() {
  for (const [id, { atMs }] of others) if (performance.now() - atMs > SILENCE_MS) others.delete(id);
  return [
    ...[...claims].map(({ rank }) => rank),
    ...[...others.values()].flatMap(({ ranks }) => ranks),
  ];
}

function revoke(claim) {
  releaseConnection(claim);
  claim.onLost();
}

/** Undefined if none is free. `onLost` is called if another window turns out to have been first. */
export function claimConnection(onLost) {
  if (allRanks().length >= LIMIT) return undefined;
  // The fraction settles a tie.
  const claim = { rank: Date.now() + Math.random(), onLost };
  claims.add(claim);
  report();
  return claim;
}

export function releaseConnection(claim) {
  if (claims.delete(claim)) report();
}

channel.addEventListener('message', ({ data: { id, ranks } }) => {
  if (!others.has(id) && claims.size > 0) report();
  others.set(id, { ranks, atMs: performance.now() });
  const all = allRanks();
  for (const claim of claims) {
    if (all.filter((rank) => rank < claim.rank).length >= LIMIT) revoke(claim);
  }
});
window.addEventListener('pagehide', () => claims.forEach(revoke));
setInterval(() => claims.size > 0 && report(), REPORT_MS);
report();
