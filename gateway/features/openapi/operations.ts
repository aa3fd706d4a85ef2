// Every HTTP operation of a gateway. A test compares this list with the routes that features declare.
import type { RouteRules } from '../../feature.js';

/** A media type, or the name of a schema for JSON. */
type Body = string;

export interface Operation {
  /** Such as `GET /{name}/live.mp4`. */
  readonly request: string;
  readonly action: RouteRules['action'];
  readonly summary: string;
  readonly query?: readonly string[];
  readonly takes?: Body;
  /** By status. `null` has no body. */
  readonly gives: Readonly<Record<number, Body | null>>;
}

const PLAYLIST = 'application/vnd.apple.mpegurl';
const SCRIPT = 'text/javascript';
const RANGE = ['from', 'to'];

function get(
  path: string,
  action: Operation['action'],
  body: Body,
  summary: string,
  query?: string[],
): Operation {
  return { request: `GET ${path}`, action, summary, gives: { 200: body }, ...(query && { query }) };
}

function command(request: string, summary: string): Operation {
  return { request, action: 'control', summary, gives: { 204: null } };
}

function signalling(protocol: string, action: Operation['action'], verb: string): Operation[] {
  const [endpoint, session] = [`/{name}/${protocol}`, `/{name}/${protocol}/{id}`];
  return [
    {
      request: `POST ${endpoint}`,
      action,
      summary: `${verb} by WebRTC. The Location of the answer is the session.`,
      takes: 'application/sdp',
      gives: { 201: 'application/sdp' },
    },
    {
      request: `GET ${endpoint}`,
      action,
      summary: 'Shows that the endpoint exists.',
      gives: { 204: null },
    },
    {
      request: `GET ${session}`,
      action,
      summary: 'Shows that the session exists.',
      gives: { 204: null },
    },
    {
      request: `PATCH ${session}`,
      action,
      summary: 'Takes further ICE candidates. A restart of ICE is refused.',
      takes: 'application/trickle-ice-sdpfrag',
      gives: { 204: null },
    },
    { request: `DELETE ${session}`, action, summary: 'Ends the session.', gives: { 200: null } },
  ];
}

export const OPERATIONS: readonly Operation[] = [
  get('/', 'inspect', 'text/html', 'The dashboard.'),
  get(
    '/dashboard.css',
    'inspect',
    'text/css',
    'A part of the dashboard, which may change in any release.',
  ),
  get(
    '/dashboard.js',
    'inspect',
    SCRIPT,
    'A part of the dashboard, which may change in any release.',
  ),
  get(
    '/hls.min.js',
    'inspect',
    SCRIPT,
    'A part of the dashboard, which may change in any release.',
  ),
  get('/millrace-player.js', 'none', SCRIPT, 'The element millrace-player, as a module.'),
  get('/millrace-hls.js', 'none', SCRIPT, 'hls.js, which the player loads when it needs it.'),
  get('/healthz', 'none', 'text/plain', 'Succeeds while the process answers.'),
  get('/readyz', 'none', 'text/plain', 'Succeeds while no output is failing.'),
  get('/metrics', 'inspect', 'text/plain', 'Metrics for Prometheus.'),
  get('/api/openapi.json', 'inspect', 'application/json', 'This description.'),
  get(
    '/api/events',
    'inspect',
    'text/event-stream',
    'The events streams, stream, removed, warning and notice.',
  ),
  get('/api/streams', 'inspect', 'Streams', 'The status of every stream.'),
  get('/{name}/', 'read', 'text/html', 'A page that plays this stream alone.'),
  get('/{name}/info', 'read', 'StreamInfo', 'What a player needs to choose its transport.'),
  get('/{name}/index.m3u8', 'read', PLAYLIST, 'Live HLS.'),
  get('/{name}/media.m3u8', 'read', PLAYLIST, 'The playlist that index.m3u8 names.'),
  get('/{name}/init-{id}.mp4', 'read', 'video/mp4', 'An init segment of live HLS.'),
  get('/{name}/segment-{id}.m4s', 'read', 'video/mp4', 'A segment of live HLS.'),
  get('/{name}/part-{id}.m4s', 'read', 'video/mp4', 'A part of low-latency HLS.'),
  get('/{name}/live.mp4', 'read', 'video/mp4', 'Fragmented MP4, from the latest key frame on.'),
  get(
    '/{name}/live.mjpeg',
    'read',
    'multipart/x-mixed-replace',
    'The pictures of an MJPEG camera.',
  ),
  get('/{name}/live.ts', 'read', 'video/mp2t', 'MPEG-TS, from the latest key frame on.'),
  get('/{name}/snapshot.jpg', 'read', 'image/jpeg', 'The newest picture.', ['width']),
  get('/{name}/snapshot.mp4', 'read', 'video/mp4', 'The latest key frame.'),
  ...signalling('whep', 'read', 'Plays'),
  ...signalling('whip', 'publish', 'Publishes'),
  get('/{name}/recordings', 'playback', 'Spans', 'The spans of time that were recorded.', RANGE),
  get('/{name}/clip.mp4', 'playback', 'video/mp4', 'A range of the recordings as one file.', RANGE),
  get('/{name}/replay.m3u8', 'playback', PLAYLIST, 'A range of the recordings as HLS.', RANGE),
  get('/{name}/replay-{id}.mp4', 'playback', 'video/mp4', 'An init segment of a replay.'),
  get('/{name}/replay-{id}.m4s', 'playback', 'video/mp4', 'A segment of a replay.'),
  get(
    '/api/streams/{name}',
    'control',
    'StreamConfig',
    "A stream's configuration, with *** for each password.",
  ),
  {
    request: 'PUT /api/streams/{name}',
    action: 'control',
    summary:
      'Adds or replaces a stream. A password that is left out, or is ***, is kept for the same host and user.',
    takes: 'StreamConfig',
    gives: { 200: 'StreamConfig', 201: 'StreamConfig' },
  },
  command('DELETE /api/streams/{name}', 'Removes a stream. Its recordings stay.'),
  command(
    'POST /api/streams/{name}/retry',
    'Connects a stream that is down, also after a refused login.',
  ),
  command('PUT /api/streams/{name}/recording', 'Begins to record a stream that has preEvent.'),
  command('DELETE /api/streams/{name}/recording', 'Ends that recording.'),
  get('/api/streams/{name}/viewers', 'control', 'Viewers', 'Who watches a stream.'),
  command('DELETE /api/streams/{name}/viewers/{id}', 'Hangs up on a viewer.'),
];
