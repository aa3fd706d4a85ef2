import { invalidOption } from '../../../core/options.js';
import { RtspServer } from '../../../net/rtsp/server/server.js';
import type { Feature, StreamOutput } from '../../feature.js';
import type { GatewayStream } from '../../stream.js';

/** The RTSP port of a gateway. */
export interface GatewayRtspOptions {
  /** For readers and publishers. Default: off. */
  readonly rtspPort?: number | undefined;
  /** Makes the RTSP port speak `rtsps://` with the certificate in `tls`. Default: false. */
  readonly rtspTls?: boolean | undefined;
}

/** Has a stream mounted, except while it waits for a publisher. */
function mount(stream: GatewayStream, server: RtspServer, scheme: string): StreamOutput {
  const { name } = stream;
  let isMounted = false;
  const update = (): void => {
    const isWanted = !stream.isRemoved && stream.shared.state !== 'waiting';
    if (isWanted === isMounted) return;
    isMounted = isWanted;
    if (isWanted) server.mount(name, () => stream.watch(stream.startTimeoutMs));
    else server.unmount(name);
  };
  update();
  return {
    get viewers() {
      return server.readerList(name);
    },
    urls: (host) => ({ rtsp: `${scheme}://${host}:${server.port}/${encodeURIComponent(name)}` }),
    stateChanged: update,
    stop: update,
  };
}

export const rtsp: Feature = {
  name: 'rtsp',
  settings: [
    {
      key: 'rtspPort',
      type: 'port',
      help: 'let clients read and publish by RTSP on this port (default: off)',
    },
    { key: 'rtspTls', type: 'boolean', help: 'serve rtsps:// with the certificate of --tls-cert' },
  ],
  create(
    { host, rtspPort: port, rtspTls, tls, clock, authorize },
    { allows, guard, naming, publish },
  ) {
    if (rtspTls && !tls) throw invalidOption('tls', 'given with rtspTls', undefined);
    if (port === undefined) return undefined;
    const server = new RtspServer({
      host,
      port,
      clock,
      tls: rtspTls ? tls : undefined,
      naming,
      guard,
      // With no hook the server applies the same default rule, and can say so when it refuses.
      authorize:
        authorize &&
        (({ path, ...access }) => allows({ ...access, stream: path.slice(1), protocol: 'rtsp' })),
    });
    server.on('publish', (source, path) => publish(path.slice(1), source));
    return { server, createOutput: (stream) => mount(stream, server, rtspTls ? 'rtsps' : 'rtsp') };
  },
};
