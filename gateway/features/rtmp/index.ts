import { NO_LOGIN, plainLogin } from '../../../net/login.js';
import type { RtmpPublisher } from '../../../net/rtmp/connection.js';
import { pathOf, RtmpServer } from '../../../net/rtmp/server.js';
import type { Feature } from '../../feature.js';

const APP = 'live';

/** The RTMP port of a gateway. */
export interface GatewayRtmpOptions {
  /** For publishers. Default: off. */
  readonly rtmpPort?: number | undefined;
}

export const rtmp: Feature = {
  name: 'rtmp',
  settings: [
    {
      key: 'rtmpPort',
      type: 'port',
      help: 'let clients publish by RTMP on this port (default: off)',
    },
  ],
  create({ host, rtmpPort: port, clock, authorize }, { allows, guard, naming, publish }) {
    if (port === undefined) return undefined;
    // The bare app is the server's address with the key forgotten, and names no stream.
    const nameOfPath = (path: string): string => (path === APP ? '' : naming.nameOf(path));
    const nameOf = (publisher: RtmpPublisher): string => nameOfPath(pathOf(publisher));
    const isAllowed = (publisher: RtmpPublisher): Promise<boolean> => {
      const { query, remoteAddress } = publisher;
      const username = query.get('user');
      const login = username === null ? NO_LOGIN : plainLogin(username, query.get('pass') ?? '');
      const stream = nameOf(publisher);
      return allows({ ...login, action: 'publish', stream, protocol: 'rtmp', remoteAddress });
    };
    const server = new RtmpServer({
      host,
      port,
      clock,
      guard,
      naming: { claims: naming.claims, nameOf: nameOfPath },
      // With no hook the server applies the same default rule, and can say so when it refuses.
      authorize: authorize && isAllowed,
    });
    server.on('publish', (source, publisher) => publish(nameOf(publisher), source));
    return {
      server,
      createOutput: ({ name, options }) =>
        options.source === undefined
          ? { urls: (hostname) => ({ rtmp: `rtmp://${hostname}:${server.port}/${APP}/${name}` }) }
          : undefined,
    };
  },
};
