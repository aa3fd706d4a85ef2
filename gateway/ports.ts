import type { Warning } from '../core/errors.js';
import type { Source } from '../sources/source-bin.js';
import type { HttpHandler } from '../net/http/http-reply.js';
import { NO_LOGIN, plainLogin } from '../net/login.js';
import { RtmpServer } from '../net/rtmp/server.js';
import { RtspServer } from '../net/rtsp/server/server.js';
import { rtspResponse } from '../protocols/rtsp/message.js';
import { openHttpPort, type HttpPort } from './http-port.js';
import type { GatewayAccess, GatewaySettings } from './options.js';

const RTMP_APP = 'live';

/** What the ports need of their gateway. */
export interface PortContext {
  readonly allows: (access: GatewayAccess) => Promise<boolean>;
  readonly isVacant: (name: string) => boolean;
  readonly publish: (name: string, source: Source) => void;
  readonly warning: (warning: Warning) => void;
}

/** The servers of a gateway: those whose ports were given. */
export class Ports {
  readonly rtsp: RtspServer | undefined;
  readonly rtmp: RtmpServer | undefined;
  http: HttpPort | undefined;
  readonly #settings: GatewaySettings;

  constructor(settings: GatewaySettings, { allows, isVacant, publish, warning }: PortContext) {
    const { host, rtspPort, rtmpPort, clock } = (this.#settings = settings);
    if (rtspPort !== undefined) {
      this.rtsp = new RtspServer({
        ...{ host, port: rtspPort, clock, tls: settings.rtspTls ? settings.tls : undefined },
        authorize: ({ path, ...access }) =>
          allows({ ...access, stream: path.slice(1), protocol: 'rtsp' }),
        handlers: {
          ANNOUNCE: (_, { path = '' }) => (isVacant(path.slice(1)) ? undefined : rtspResponse(403)),
        },
      });
      this.rtsp
        .on('warning', warning)
        .on('publish', (source, path) => publish(path.slice(1), source));
    }
    if (rtmpPort !== undefined) {
      this.rtmp = new RtmpServer({
        ...{ host, port: rtmpPort, clock },
        async authorize({ app, key, query, remoteAddress }) {
          const login = query.has('user')
            ? plainLogin(query.get('user') ?? '', query.get('pass') ?? '')
            : NO_LOGIN;
          const access = {
            ...login,
            action: 'publish',
            stream: key,
            protocol: 'rtmp',
            remoteAddress,
          } as const;
          return app === RTMP_APP && (await allows(access)) && isVacant(key);
        },
      });
      this.rtmp.on('warning', warning).on('publish', (source, { key }) => publish(key, source));
    }
  }

  async open(handler: HttpHandler): Promise<void> {
    const { port } = this.#settings;
    if (port !== undefined) this.http = await openHttpPort(this.#settings, port, handler);
    await this.rtsp?.listen();
    await this.rtmp?.listen();
  }

  /** The addresses of a stream on the RTSP port and, if it is pushed, on the RTMP port. */
  urlsOf(name: string, isPushed: boolean, hostname: string): Record<string, string> {
    const [{ rtsp, rtmp }, path] = [this, encodeURIComponent(name)];
    return {
      ...(rtsp && {
        rtsp: `${this.#settings.rtspTls ? 'rtsps' : 'rtsp'}://${hostname}:${rtsp.port}/${path}`,
      }),
      ...(rtmp && isPushed && { rtmp: `rtmp://${hostname}:${rtmp.port}/${RTMP_APP}/${name}` }),
    };
  }

  async close(): Promise<void> {
    await Promise.all([this.http?.close(), this.rtsp?.close(), this.rtmp?.close()]);
  }
}
