import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { Cluster, Redis, RedisOptions } from 'ioredis';
import type { RedisSettings } from './redis-options.js';
import type { Endpoint, RedisAddress } from './redis-url.js';

const RETRY_MS = 500;
const CONNECT_MS = 5000;
/** The longest that a BullMQ worker asks Redis to hold back a reply, while it waits for a job. */
const LONGEST_BLOCK_MS = 10_000;
/** The answer to `reconnectOnError` that makes ioredis connect again and repeat the command. */
const RECONNECT_AND_RESEND = 2;

export type RedisClient = Redis | Cluster;
export type Ioredis = Pick<typeof import('ioredis'), 'Redis' | 'Cluster'>;
type AddressOf<Kind> = Extract<RedisAddress, { kind: Kind }>;

/** How to connect. */
export interface ClientSettings extends RedisSettings {
  /** A connection that owes a reply, and is silent for this long, is replaced. */
  readonly silenceMs: number;
  /** Hears that a connection leads to a replica. ioredis has no event for that. */
  readonly onReadOnly?: (error: Error) => void;
}

/** Node sends no SNI unless it is given a name, and none for an IP address. */
function tlsFor(host: string, { address, tls }: ClientSettings): ConnectionOptions {
  if (tls.servername) return tls;
  // Sentinels and cluster nodes name each other by IP address, which few certificates list.
  const names = [host, ...address.endpoints.map((endpoint) => endpoint.host)];
  return {
    ...tls,
    servername: names.find((name) => !isIP(name)),
    checkServerIdentity: (expected, certificate) =>
      names.some((name) => !checkServerIdentity(name, certificate))
        ? undefined
        : checkServerIdentity(expected, certificate),
  };
}

/** Reads the `host:port` that ioredis gives to a `natMap`. */
function endpointOf(key: string): Endpoint {
  const colon = key.lastIndexOf(':');
  return { host: key.slice(0, colon), port: Number(key.slice(colon + 1)) };
}

type SocketOptions = Pick<
  RedisOptions,
  'maxRetriesPerRequest' | 'connectTimeout' | 'socketTimeout' | 'disconnectTimeout'
>;

/** What every connection has in common. A command waits, and is repeated, until it is answered. */
function socketOptions({ silenceMs }: ClientSettings): SocketOptions {
  return {
    maxRetriesPerRequest: null,
    connectTimeout: CONNECT_MS,
    socketTimeout: silenceMs,
    disconnectTimeout: 100,
  };
}

/** For a connection to the one primary. Each new one looks its address up again. */
function primaryOptions(
  settings: ClientSettings,
): SocketOptions & Pick<RedisOptions, 'retryStrategy' | 'reconnectOnError'> {
  return {
    ...socketOptions(settings),
    retryStrategy: () => RETRY_MS,
    reconnectOnError(error: Error) {
      // Before Redis 7, the word stands in the middle of a script's error.
      if (!/\bREADONLY\b/.test(error.message)) return false;
      settings.onReadOnly?.(error);
      return RECONNECT_AND_RESEND;
    },
  };
}

function connectToServer(
  { Redis }: Ioredis,
  { url, isTls, endpoints }: AddressOf<'server'>,
  settings: ClientSettings,
): Redis {
  return new Redis(url, {
    ...primaryOptions(settings),
    ...(isTls && { tls: tlsFor(endpoints[0].host, settings) }),
  });
}

function connectThroughSentinels(
  { Redis }: Ioredis,
  { endpoints, name, db, login, sentinelLogin, isTls }: AddressOf<'sentinel'>,
  settings: ClientSettings,
): Redis {
  return new Redis({
    ...primaryOptions(settings),
    ...login,
    name,
    db,
    sentinels: [...endpoints],
    sentinelUsername: sentinelLogin.username,
    sentinelPassword: sentinelLogin.password,
    sentinelCommandTimeout: Math.min(settings.silenceMs, CONNECT_MS) / 2,
    sentinelRetryStrategy: () => RETRY_MS,
    sentinelReconnectStrategy: () => RETRY_MS,
    // A primary that is cut off from the sentinels goes on taking writes, which will be lost.
    failoverDetector: true,
    ...(isTls && {
      sentinelTLS: tlsFor(endpoints[0].host, settings),
      enableTLSForSentinelMode: true,
      tls: {},
      // ioredis hands the result to `tls.connect`, so each primary can have settings of its own.
      natMap: (key: string) => ({ ...tlsFor(endpointOf(key).host, settings), ...endpointOf(key) }),
    }),
  });
}

function connectToCluster(
  { Cluster }: Ioredis,
  { endpoints, login, isTls }: AddressOf<'cluster'>,
  settings: ClientSettings,
): Cluster {
  const nodeAt = ({ host, port }: Endpoint): Endpoint & Pick<RedisOptions, 'tls'> => ({
    host,
    port,
    ...(isTls && { tls: tlsFor(host, settings) }),
  });
  const seeds = endpoints.map(nodeAt);
  const cluster = new Cluster(seeds, {
    redisOptions: { ...socketOptions(settings), ...login },
    natMap: (key) => nodeAt(endpointOf(key)),
    // Each socket looks its name up, so one name that no longer resolves does not stop the others.
    dnsLookup: (name, callback) => callback(null, name),
    // The check fails during an election, and then `connect()`, which BullMQ awaits, never settles.
    enableReadyCheck: false,
    clusterRetryStrategy: () => RETRY_MS,
    retryDelayOnFailover: RETRY_MS,
    retryDelayOnClusterDown: RETRY_MS,
    retryDelayOnMoved: 50,
    // Every retry counts as one, and the default would run out long before a failover ends.
    maxRedirections: Infinity,
    slotsRefreshTimeout: Math.min(settings.silenceMs, CONNECT_MS) / 2,
  });
  // ioredis starts again from this array, and the nodes of the URL may be the ones that have died.
  return cluster.on('refresh', () => {
    const known = cluster.nodes().map(({ options: { host = '', port = 0 } }) => ({ host, port }));
    seeds.splice(endpoints.length, Infinity, ...known.map(nodeAt));
  });
}

function connect(ioredis: Ioredis, settings: ClientSettings): RedisClient {
  const { address } = settings;
  if (address.kind === 'server') return connectToServer(ioredis, address, settings);
  if (address.kind === 'cluster') return connectToCluster(ioredis, address, settings);
  return connectThroughSentinels(ioredis, address, settings);
}

/** A client that follows the primary: it replaces a connection that is closed, silent or read-only. */
export function openRedisClient(ioredis: Ioredis, settings: ClientSettings): RedisClient {
  // BullMQ duplicates the client to wait for jobs, and that connection is silent for a reason.
  const duplicate = (): RedisClient =>
    connect(ioredis, { ...settings, silenceMs: settings.silenceMs + LONGEST_BLOCK_MS });
  return Object.assign(connect(ioredis, settings), { duplicate });
}
