import { RequestRefusal } from '../net/http/request-refusal.js';
import type { Exchange, FeatureInstance, GatewayContext, RouteRules } from './feature.js';
import { isStreamName, STREAM_NAME_RULE } from './options.js';
import { noSuchStream } from './stream-reply.js';

type AnyRoute = NonNullable<FeatureInstance['routes']>[number];

/** A route as it answers one path. */
export interface Match {
  readonly rules: RouteRules;
  readonly stream?: string;
  /** When an app that has mounted the gateway gets the request instead. */
  readonly leftToApp: 'never' | 'at-root' | 'always';
  serve(exchange: Exchange): void | Promise<void>;
}

export function methodsOf({ rules }: Match): readonly string[] {
  return rules.methods ?? ['GET', 'HEAD'];
}

function decodeName(encoded: string): string | undefined {
  try {
    const name = decodeURIComponent(encoded);
    return isStreamName(name) ? name : undefined;
  } catch {
    return undefined;
  }
}

function refuseName(): never {
  throw new RequestRefusal(400, 'INVALID_OPTION', `A stream's name has ${STREAM_NAME_RULE}.`);
}

/** A path that may name a stream and a file, as `/door/index.m3u8` does. */
interface Target {
  readonly path: string;
  readonly encodedName: string;
  readonly file: string | undefined;
}

function targetOf(path: string): Target {
  const [, encodedName = '', file] = /^\/([^/]+)(?:\/(.*))?$/.exec(path) ?? [];
  return { path, encodedName, file };
}

function matchOf(
  route: AnyRoute,
  target: Target,
  feature: FeatureInstance,
  { streams }: GatewayContext,
): Match | undefined {
  const { path } = target;
  if ('path' in route) {
    if (route.path !== path) return undefined;
    const leftToApp = route.yieldsToApp ? 'at-root' : 'never';
    return { rules: route, leftToApp, serve: (exchange) => route.serve(exchange) };
  }
  const under = 'under' in route ? route.under : '';
  if (!path.startsWith(under)) return undefined;
  const { encodedName, file: rest } = under ? targetOf(path.slice(under.length)) : target;
  const isRoute = rest === undefined ? !route.file : route.file?.test(rest);
  const name = isRoute ? decodeName(encodedName) : undefined;
  const file = rest ?? '';
  if (name === undefined) {
    const isCreation = isRoute && encodedName !== '' && 'under' in route && route.createsStream;
    return isCreation ? { rules: route, leftToApp: 'always', serve: refuseName } : undefined;
  }
  const isOurs = route.isFirstRelease ?? ('under' in route && route.createsStream);
  const serve = (exchange: Exchange): void | Promise<void> => {
    if ('under' in route) return route.serve({ ...exchange, name, file });
    const stream = streams.get(name);
    const output = stream?.outputs.get(feature);
    if (!stream || !output) throw noSuchStream();
    exchange.response.once('close', stream.hold());
    return route.serve(
      { request: exchange.request, response: exchange.response, stream, file },
      output,
    );
  };
  const leftToApp = isOurs || streams.has(name) ? 'never' : 'always';
  return { rules: route, stream: name, leftToApp, serve };
}

/** The routes of a path, among those of all features that are on. They differ in their methods. */
export function findRoutes(gateway: GatewayContext, path: string): Match[] {
  const target = targetOf(path);
  const matches: Match[] = [];
  for (const feature of gateway.features.values()) {
    for (const route of feature.routes ?? []) {
      const match = matchOf(route, target, feature, gateway);
      if (match) matches.push(match);
    }
  }
  return matches;
}
