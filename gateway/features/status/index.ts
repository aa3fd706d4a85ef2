import { hostnameOf, sendBytes, sendText } from '../../../net/http/http-reply.js';
import type { Exchange, Feature, GatewayContext } from '../../feature.js';
import { metricsText, STREAM_METRICS } from './metrics.js';

function send(exchange: Exchange, type: string, body: string | Buffer, more = {}): void {
  const headers = { 'Content-Type': type, 'Cache-Control': 'no-store', ...more };
  sendBytes(exchange.request, exchange.response, Buffer.from(body), headers);
}

function serveStreams(exchange: Exchange, gateway: GatewayContext): void {
  const hostname = hostnameOf(exchange.request) ?? 'localhost';
  const streams = [...gateway.streams.values()].map((stream) => stream.report(hostname));
  send(exchange, 'application/json', JSON.stringify({ streams }));
}

function serveMetrics(exchange: Exchange, gateway: GatewayContext): void {
  const metrics = [...gateway.features.values()].flatMap((it) => it.metrics ?? []);
  const streams = [...gateway.streams.values()].map((stream) => stream.status());
  const { type, text } = metricsText(metrics, streams);
  send(exchange, type, text);
}

/** It needs no login, so it names no stream. */
function serveReadiness({ response }: Exchange, gateway: GatewayContext): void {
  const outputs = [...gateway.streams.values()].flatMap((stream) => [...stream.outputs.values()]);
  const failing = outputs.filter(({ isFailing }) => isFailing).length;
  if (failing === 0) sendText(response, 200, 'ok');
  else sendText(response, 503, `Outputs that are failing: ${failing}. See api/streams.`);
}

export const status: Feature = {
  name: 'status',
  create: (_, gateway) => ({
    metrics: STREAM_METRICS,
    routes: [
      {
        path: '/healthz',
        action: 'none',
        isFirstRelease: true,
        serve: ({ response }: Exchange) => sendText(response, 200, 'ok'),
      },
      {
        path: '/readyz',
        action: 'none',
        yieldsToApp: true,
        serve: (it: Exchange) => serveReadiness(it, gateway),
      },
      {
        path: '/api/streams',
        isFirstRelease: true,
        action: 'inspect',
        serve: (it: Exchange) => serveStreams(it, gateway),
      },
      {
        path: '/metrics',
        action: 'inspect',
        isFirstRelease: true,
        serve: (it: Exchange) => serveMetrics(it, gateway),
      },
    ],
  }),
};
