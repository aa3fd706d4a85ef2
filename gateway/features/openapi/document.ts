import type { Setting } from '../../settings.js';
import { configKeys } from '../control/stream-config.js';
import { OPERATIONS, type Operation } from './operations.js';

const TEXT = { type: 'string' };
const NUMBER = { type: 'number' };
const DATE = { type: 'string', format: 'date-time' };
const TIME = { ...TEXT, description: 'ISO 8601 with a zone, or milliseconds since 1970.' };
const PARAMETERS: Readonly<Record<string, object>> = {
  from: TIME,
  to: TIME,
  width: { type: 'integer' },
};

const listOf = (items: object): object => ({ type: 'array', items });
const named = (name: string): object => ({ $ref: `#/components/schemas/${name}` });

function record(required: Record<string, object>, optional: Record<string, object> = {}): object {
  return {
    type: 'object',
    required: Object.keys(required),
    properties: { ...required, ...optional },
  };
}

function schemaOf({ type, help, entry }: Setting): object {
  const plain = { boolean: { type: 'boolean' }, seconds: NUMBER }[String(type)] ?? TEXT;
  const one = typeof type === 'string' ? plain : { enum: type };
  return { ...(entry ? listOf(one) : one), description: help };
}

function schemas(): object {
  const state = { enum: ['idle', 'waiting', 'connecting', 'live', 'failed', 'ended'] };
  const sizes = { width: NUMBER, height: NUMBER, sampleRate: NUMBER, channels: NUMBER };
  const tracks = listOf(record({ type: TEXT, codec: TEXT }, sizes));
  const output = record(
    { state: { enum: ['writing', 'idle', 'failing'] }, bytes: NUMBER },
    { lastWrite: NUMBER, error: named('Error') },
  );
  const target = record(
    { url: TEXT, state: { enum: ['idle', 'connecting', 'sending', 'failing'] } },
    { error: named('Error') },
  );
  const counts = [
    'bitRate',
    'bytesReceived',
    'packetsLost',
    'framesDropped',
    'reconnections',
    'viewers',
  ];
  const stream = record(
    {
      name: TEXT,
      state,
      tracks,
      ...Object.fromEntries(counts.map((name) => [name, NUMBER])),
      bitRates: listOf(NUMBER),
      urls: { type: 'object', additionalProperties: TEXT },
    },
    {
      lastError: named('Error'),
      onDemand: { type: 'boolean' },
      recordsOnEvents: { type: 'boolean' },
      lastFrame: NUMBER,
      recording: output,
      hlsOnDisk: output,
      forward: listOf(target),
    },
  );
  const viewer = record(
    { id: TEXT, protocol: TEXT, remoteAddress: TEXT, since: NUMBER },
    { userAgent: TEXT },
  );
  const config = Object.fromEntries(configKeys().map((it) => [it.key, schemaOf(it)]));
  return {
    Error: record({ code: TEXT, message: TEXT }),
    Streams: record({ streams: listOf(stream) }),
    StreamInfo: record(
      { state, tracks, transports: listOf(TEXT) },
      { errorCode: TEXT, talk: { type: 'boolean' } },
    ),
    StreamConfig: { ...record({}, config), additionalProperties: false },
    Spans: record({ spans: listOf(record({ start: DATE, end: DATE })) }),
    Viewers: record({ viewers: listOf(viewer) }),
  };
}

function contentOf(body: string): object {
  return body.includes('/') ? { [body]: {} } : { 'application/json': { schema: named(body) } };
}

function describe(path: string, { action, summary, query = [], takes, gives }: Operation): object {
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: TEXT,
  }));
  const successes = Object.entries(gives).map(([status, body]): [string, object] => [
    status,
    { description: 'Success.', ...(body !== null && { content: contentOf(body) }) },
  ]);
  const failure = { ...contentOf('Error'), 'text/plain': {} };
  return {
    summary,
    tags: [action],
    ...(action === 'none' && { security: [] }),
    parameters: [
      ...inPath,
      ...query.map((name) => ({ name, in: 'query', schema: PARAMETERS[name] })),
    ],
    ...(takes && { requestBody: { required: true, content: contentOf(takes) } }),
    responses: {
      ...Object.fromEntries(successes),
      default: { description: 'A refusal.', content: failure },
    },
  };
}

/** All routes, also those of features that are off. Each is tagged with its action. */
export function openApiDocument(): object {
  const paths: Record<string, object> = {};
  for (const operation of OPERATIONS) {
    const [method = '', path = ''] = operation.request.split(' ');
    paths[path] = { ...paths[path], [method.toLowerCase()]: describe(path, operation) };
  }
  return {
    openapi: '3.1.0',
    info: {
      title: 'Millrace gateway',
      version: '1',
      description:
        'A tag is the action that authorize is asked about. WebRTC, playback and control are off until they are asked for.',
    },
    // Relative to this file, so that it holds behind any prefix.
    servers: [{ url: '..' }],
    security: [{}, { basic: [] }, { bearer: [] }],
    paths,
    components: {
      schemas: schemas(),
      securitySchemes: {
        basic: { type: 'http', scheme: 'basic' },
        bearer: { type: 'http', scheme: 'bearer' },
      },
    },
  };
}
