import { MillraceError } from '../../../core/errors.js';
import { asHttp1, sendJson } from '../../../net/http/http-reply.js';
import { readBody } from '../../../net/http/request-body.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import type { GatewayContext, NameExchange, NameRoute } from '../../feature.js';
import type { GatewaySettings } from '../../options.js';
import { noSuchStream } from '../../stream-reply.js';
import type { StreamEditor } from './stream-editor.js';

const BODY = { type: 'application/json', maxBytes: 64 * 1024 };
/** The errors that are the client's to hear. */
const STATUSES: Readonly<Record<string, number>> = {
  INVALID_OPTION: 400,
  INVALID_URL: 400,
  NOT_RECORDED: 409,
  ALREADY_ENDED: 503,
};

/** What it resolves to is sent as JSON, and nothing as 204. */
type Operation = (
  exchange: NameExchange,
) => Promise<object | undefined> | Promise<void> | object | undefined;

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new MillraceError('INVALID_OPTION', 'The body is not JSON.');
  }
}

async function perform(operation: Operation, exchange: NameExchange): Promise<void> {
  try {
    const result = await operation(exchange);
    if (result) sendJson(exchange.response, exchange.response.statusCode, result);
    else asHttp1(exchange.response).writeHead(204).end();
  } catch (thrown) {
    const status = thrown instanceof MillraceError && STATUSES[thrown.code];
    if (!status || thrown instanceof RequestRefusal) throw thrown;
    throw new RequestRefusal(status, thrown.code, thrown.message);
  }
}

export function controlRoutes(
  { clock }: GatewaySettings,
  { gateway, streams }: GatewayContext,
  editor: () => Promise<StreamEditor>,
): NameRoute[] {
  const route = (method: string, file: RegExp | undefined, operation: Operation): NameRoute => {
    const createsStream = method === 'PUT' && !file;
    return {
      under: '/api/streams',
      ...(file && { file }),
      methods: [method],
      action: 'control',
      createsStream,
      serve(exchange) {
        if (!createsStream && !streams.has(exchange.name)) throw noSuchStream();
        return perform(operation, exchange);
      },
    };
  };
  return [
    route('GET', undefined, async ({ name }) => (await editor()).show(name)),
    route('PUT', undefined, async ({ name, request, response }) => {
      const config = parseJson(await readBody(request, { ...BODY, clock }));
      response.statusCode = (await (await editor()).set(name, config)) ? 201 : 200;
      return (await editor()).show(name);
    }),
    route('DELETE', undefined, async ({ name }) => (await editor()).remove(name)),
    route('POST', /^retry$/, ({ name }) => gateway.retry(name)),
    route('PUT', /^recording$/, ({ name }) => gateway.startRecording(name)),
    route('DELETE', /^recording$/, ({ name }) => gateway.stopRecording(name)),
    route('GET', /^viewers$/, ({ name }) => ({ viewers: gateway.viewers(name) })),
    route('DELETE', /^viewers\/\w+$/, ({ name, file }) => {
      if (gateway.endViewer(name, file.slice('viewers/'.length))) return undefined;
      throw new RequestRefusal(404, 'NO_SUCH_SESSION', 'There is no such viewer.');
    }),
  ];
}
