import {
  checkText,
  checkWhole,
  parseSsrc,
  parseWhole,
  serializeSsrc,
  splitOutsideQuotes,
  splitParameter,
  unquote,
  withoutUndefined,
} from './header-syntax.js';
import type { RtspVersion } from './message.js';

const HEADER = 'Transport';
const MAX_PORT = 0xffff;
const MAX_CHANNEL = 0xff;
const HOST = /^[\w.:%-]+$/;

type Pair = [number, number];

/** One way to carry a track (RFC 2326, 12.39; RFC 7826, 18.54). Each pair is RTP, then RTCP. */
export interface RtspTransport {
  readonly protocol: 'tcp' | 'udp';
  /** Such as `SAVP`. Absent for the usual `AVP`. */
  readonly profile?: string | undefined;
  readonly multicast?: boolean | undefined;
  readonly interleaved?: [number, number] | undefined;
  readonly clientPorts?: [number, number] | undefined;
  readonly serverPorts?: [number, number] | undefined;
  /** The ports of a multicast group. */
  readonly ports?: [number, number] | undefined;
  readonly ttl?: number | undefined;
  readonly source?: string | undefined;
  readonly destination?: string | undefined;
  readonly ssrc?: number | undefined;
  readonly mode?: 'play' | 'record' | undefined;
}

function parsePair(text: string | undefined, max: number): Pair | undefined {
  const [first, second] = (text ?? '').split('-').map((part) => parseWhole(part.trim(), max));
  if (first === undefined) return undefined;
  return [first, second ?? Math.min(first + 1, max)];
}

function parsePorts(text: string | undefined): Pair | undefined {
  const ports = parsePair(text, MAX_PORT);
  // Cameras that do not know their port say 0.
  return ports?.[0] === 0 ? undefined : ports;
}

function parseHost(text: string | undefined): string | undefined {
  const host = text?.replace(/^\[(.*)\]$/, '$1');
  return host !== undefined && HOST.test(host) ? host : undefined;
}

/** Reads RTSP 2.0's `"host:port"/"host:port"`, where either half may be left out. */
function parseAddresses(text = ''): { host: string | undefined; ports: Pair | undefined } {
  const [rtp, rtcp] = splitOutsideQuotes(text, '/').map((address) =>
    /^(\[[^\]]*\]|[^:]*)(?::(\d+))?$/.exec(unquote(address)),
  );
  return { host: parseHost(rtp?.[1]), ports: parsePorts(`${rtp?.[2] ?? ''}-${rtcp?.[2] ?? ''}`) };
}

function parseMode(text = ''): RtspTransport['mode'] {
  if (/record|receive/i.test(text)) return 'record';
  return /play/i.test(text) ? 'play' : undefined;
}

function parseTransport(text: string): RtspTransport | undefined {
  const raw = new Map(splitOutsideQuotes(text, ';').map(splitParameter));
  const get = (name: string): string => unquote(raw.get(name) ?? '');
  const id = [...raw.keys()].find((name) => name.includes('/'));
  const [carrier, profile = 'avp', lower] = (id ?? 'rtp').split('/').map((part) => part.trim());
  if (carrier !== 'rtp' || (lower && lower !== 'tcp' && lower !== 'udp')) return undefined;

  const interleaved = parsePair(get('interleaved'), MAX_CHANNEL);
  const multicast = raw.has('multicast');
  const to = parseAddresses(raw.get('dest_addr'));
  const from = parseAddresses(raw.get('src_addr'));
  const clientPorts = parsePorts(get('client_port')) ?? (multicast ? undefined : to.ports);
  const serverPorts = parsePorts(get('server_port')) ?? from.ports;
  if (id === undefined && !interleaved && !clientPorts && !serverPorts) return undefined;
  // Some cameras answer "RTP/AVP;interleaved=0-1", or "RTP/TCP".
  const isTcp = lower ? lower === 'tcp' : profile === 'tcp' || (interleaved && !serverPorts);
  return withoutUndefined<RtspTransport>({
    protocol: isTcp ? 'tcp' : 'udp',
    profile: /^(?:savpf?|avpf)$/.test(profile) ? profile.toUpperCase() : undefined,
    multicast: multicast || undefined,
    interleaved,
    clientPorts,
    serverPorts,
    ports: parsePorts(get('port')) ?? (multicast ? to.ports : undefined),
    ttl: parseWhole(get('ttl'), 0xff),
    source: parseHost(get('source')) ?? from.host,
    destination: parseHost(get('destination')) ?? to.host,
    ssrc: parseSsrc(get('ssrc').split('/')[0] ?? ''),
    mode: parseMode(get('mode')),
  });
}

/** Reads the RTP transports of a Transport header, best first. Unreadable values are left out. */
export function parseTransports(text: string): RtspTransport[] {
  return splitOutsideQuotes(text, ',').flatMap((part) => parseTransport(part) ?? []);
}

function serializePair(name: string, pair: Pair | undefined, max: number): string | undefined {
  return pair && `${name}=${pair.map((value) => checkWhole(HEADER, name, value, max)).join('-')}`;
}

function serializeHost(name: string, host: string | undefined): string | undefined {
  return host && `${name}=${checkText(HEADER, name, host, HOST)}`;
}

function serializeAddresses(name: string, host = '', ports?: Pair): string | undefined {
  if (host) checkText(HEADER, name, host, HOST);
  const literal = host.includes(':') ? `[${host}]` : host;
  if (!ports) return host && `${name}="${literal}"`;
  const addresses = ports.map((port) => `"${literal}:${checkWhole(HEADER, name, port, MAX_PORT)}"`);
  return `${name}=${addresses.join('/')}`;
}

/** Writes one transport of a Transport header, in the syntax of the given version. */
export function serializeTransport(transport: RtspTransport, version: RtspVersion = '1.0'): string {
  const { profile = 'AVP', source, destination, clientPorts, serverPorts, ports } = transport;
  const { ttl, ssrc, mode } = transport;
  const lower = transport.protocol === 'tcp' ? '/TCP' : '';
  const addresses =
    version === '2.0'
      ? [
          serializeAddresses('dest_addr', destination, clientPorts ?? ports),
          serializeAddresses('src_addr', source, serverPorts),
        ]
      : [
          serializeHost('destination', destination),
          serializeHost('source', source),
          serializePair('port', ports, MAX_PORT),
          serializePair('client_port', clientPorts, MAX_PORT),
          serializePair('server_port', serverPorts, MAX_PORT),
        ];
  const modeName = mode && checkText(HEADER, 'mode', mode, /^(?:play|record)$/);
  return [
    `RTP/${checkText(HEADER, 'profile', profile, /^\w+$/)}${lower}`,
    transport.multicast ? 'multicast' : 'unicast',
    ...addresses,
    serializePair('interleaved', transport.interleaved, MAX_CHANNEL),
    ttl !== undefined && `ttl=${checkWhole(HEADER, 'ttl', ttl, 0xff)}`,
    ssrc !== undefined && `ssrc=${serializeSsrc(HEADER, ssrc)}`,
    modeName && (version === '2.0' ? `mode="${modeName.toUpperCase()}"` : `mode=${modeName}`),
  ]
    .filter(Boolean)
    .join(';');
}
