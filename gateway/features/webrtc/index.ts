import { MillraceError } from '../../../core/errors.js';
import { integerOption } from '../../../core/options.js';
import { originOf } from '../../../net/listener.js';
import { announcedHost } from '../../../net/webrtc/announced-host.js';
import type { Feature, FeatureServer, NameRoute } from '../../feature.js';
import type { Signalling } from './signalling.js';

/** WHEP and WHIP on a gateway's HTTP routes. */
export interface GatewayWebRtcOptions {
  /** Turns WebRTC on, with all media on this UDP port. It needs node-datachannel. Default: off. */
  readonly webrtcPort?: number | undefined;
  /** Further addresses or names at which peers can reach that port, as through NAT or Docker. */
  readonly webrtcHosts?: readonly string[] | undefined;
  /** How many viewers and publishers there may be at once. Default: 500. */
  readonly webrtcMaxSessions?: number | undefined;
}

/** Talking to a stream's camera. */
export interface StreamTalkOptions {
  /** Plays a WHEP viewer's microphone on the camera's speaker, if `authorize` allows `talk`. Default: false. */
  readonly talk?: boolean | undefined;
}

const ACTIONS = [
  ['whep', 'read'],
  ['whip', 'publish'],
] as const;

function routesOf(signalling: () => Signalling): NameRoute[] {
  return ACTIONS.flatMap(([protocol, action]): NameRoute[] => [
    {
      under: '',
      file: new RegExp(`^${protocol}$`),
      action,
      methods: ['POST', 'GET', 'HEAD'],
      optionsHeaders: { 'Accept-Post': 'application/sdp' },
      createsStream: protocol === 'whip',
      serve: (exchange) => signalling().serveEndpoint(exchange, protocol),
    },
    {
      under: '',
      file: new RegExp(`^${protocol}/[\\w-]+$`),
      action,
      methods: ['DELETE', 'PATCH', 'GET', 'HEAD'],
      optionsHeaders: { 'Accept-Patch': 'application/trickle-ice-sdpfrag' },
      createsStream: protocol === 'whip',
      serve: (exchange) => signalling().serveSession(exchange),
    },
  ]);
}

export const webrtc: Feature = {
  name: 'webrtc',
  settings: [
    {
      key: 'webrtcPort',
      type: 'port',
      help: 'turn WebRTC (WHEP and WHIP) on, with media on this UDP port',
    },
    {
      key: 'webrtcHost',
      option: 'webrtcHosts',
      type: 'text',
      placeholder: 'address',
      entry: announcedHost,
      belongsTo: 'webrtcPort',
      help: 'name a further address at which peers reach that port, as through NAT',
    },
  ],
  streamSettings: [
    {
      key: 'talk',
      type: 'boolean',
      help: "let viewers talk through the camera's speaker, by WebRTC",
    },
  ],
  create(settings, gateway) {
    const { host, webrtcPort: port, webrtcMaxSessions = 500 } = settings;
    if (port === undefined) return undefined;
    const maxSessions = integerOption('webrtcMaxSessions', webrtcMaxSessions);
    let signalling: Signalling | undefined;
    const server: FeatureServer = {
      get url() {
        return originOf('udp', { host, port: signalling?.port ?? port });
      },
      async listen() {
        const { Signalling } = await import('./signalling.js');
        signalling = await Signalling.open({ ...settings, port, maxSessions }, gateway);
      },
      close: async () => signalling?.close(),
    };
    const started = (): Signalling => {
      if (signalling) return signalling;
      throw new MillraceError('NOT_STARTED', 'WebRTC needs gateway.start() to have been called.');
    };
    return {
      server,
      routes: routesOf(started),
      createOutput: (stream) => ({
        get viewers() {
          return signalling?.sessions.viewersOf(stream.name) ?? [];
        },
        urls: () => ({ whep: `${encodeURIComponent(stream.name)}/whep` }),
        tick: () => signalling?.talk.tick(stream),
      }),
    };
  },
};
