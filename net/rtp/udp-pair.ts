import { randomInt } from 'node:crypto';
import { MillraceError, reportedElsewhere, systemCode } from '../../core/errors.js';
import { whenClosed } from '../../core/events.js';
import { integerOption, invalidOption } from '../../core/options.js';
import { UdpSource, type UdpSourceOptions } from '../../elements/rtp/udp-source.js';

/** How many ports the system is asked for. */
const MAX_EPHEMERAL_ATTEMPTS = 128;

/** The lowest and the highest port that may be used. */
export type PortRange = readonly [min: number, max: number];

/** Options of `bindUdpPair`. RTP gets `channel`, and RTCP the next. */
export interface UdpPairOptions extends Omit<UdpSourceOptions, 'port'> {
  /** Default: any that the system gives. */
  readonly portRange?: PortRange | undefined;
}

/** Throws `INVALID_OPTION` unless the range holds an even port and the next. */
export function portRangeOption(name: string, range: PortRange): PortRange {
  const isPair = (value: unknown): boolean => Array.isArray(value) && value.length === 2;
  if (!isPair(range)) throw invalidOption(name, 'two ports, as [min, max]', range);
  const min = integerOption(`${name}[0]`, range[0], 1, 0xfffe);
  return [min, integerOption(`${name}[1]`, range[1], min + (min % 2) + 1, 0xffff)];
}

/** Binds an even UDP port for RTP and the next for RTCP (RFC 3550, 11). */
export async function bindUdpPair({ portRange, ...options }: UdpPairOptions = {}): Promise<
  [rtp: UdpSource, rtcp: UdpSource]
> {
  const ports = portRange
    ? evenPorts(portRangeOption('portRange', portRange))
    : new Array<number>(MAX_EPHEMERAL_ATTEMPTS).fill(0);
  for (const port of ports) {
    const pair = await tryPair(port, options);
    if (pair) return pair;
  }
  const range = portRange ? `from ${portRange[0]} to ${portRange[1]}` : 'that the system gives out';
  throw new MillraceError(
    'PORT_IN_USE',
    `No two adjacent UDP ports are free among those ${range}. Allow more ports, or use TCP.`,
  );
}

// From a random start, so that a new session is unlikely to get the last one's late packets.
function* evenPorts([min, max]: PortRange): Generator<number> {
  const first = min + (min % 2);
  const count = Math.floor((max - first + 1) / 2);
  const start = randomInt(count);
  for (let step = 0; step < count; step++) yield first + 2 * ((start + step) % count);
}

/** The system's choice is only a hint, because a socket can gather only on a port that it has named. */
async function evenPortNearFree(probe: UdpSource): Promise<number> {
  const port = await probe.listening();
  await whenClosed(probe.destroy());
  return port - (port % 2);
}

async function tryPair(
  port: number,
  options: UdpSourceOptions,
): Promise<[UdpSource, UdpSource] | undefined> {
  const sources: UdpSource[] = [];
  const open = (place: UdpSourceOptions): UdpSource => {
    const source = new UdpSource({ ...options, ...place });
    sources.push(source);
    source.on('error', reportedElsewhere);
    return source;
  };
  try {
    const rtpPort = port || (await evenPortNearFree(open({ port })));
    const rtp = open({ port: rtpPort });
    await rtp.listening();
    const rtcp = open({ port: rtpPort + 1, channel: (options.channel ?? 0) + 1 });
    await rtcp.listening();
    if (rtp.errored) throw rtp.errored;
    for (const source of sources.splice(0)) source.off('error', reportedElsewhere);
    return [rtp, rtcp];
  } catch (thrown) {
    if (systemCode(thrown) !== 'PORT_IN_USE') throw thrown;
  } finally {
    for (const source of sources) source.destroy();
  }
  return undefined;
}
