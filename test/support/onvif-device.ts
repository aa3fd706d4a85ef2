// An ONVIF device on loopback that checks its login as the specifications say, and names foreign hosts.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { connect, type AddressInfo, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';

/** Where the device says that it is. Nothing listens there. */
export const FOREIGN_HOST = '127.0.0.77';
const MAX_SKEW_MS = 5000;

export interface DeviceScript {
  /** The port of the scripted camera behind it. */
  rtspPort?: number;
  streamPath?: string;
  username?: string;
  password?: string;
  /** In place of WS-Security. */
  httpLogin?: 'Digest' | 'Basic';
  clockOffsetMs?: number;
  hidesTime?: boolean;
  /** With none, it does not know GetServices. */
  versions?: readonly string[];
  /** Returns true if it has dealt with the request. */
  intercept?: (name: string, response: ServerResponse) => unknown;
}

export function envelope(body: string, header = ''): string {
  return `<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope"><e:Header>${header}</e:Header><e:Body>${body}</e:Body></e:Envelope>`;
}

function fault(code: string): string {
  return envelope(
    `<e:Fault><e:Code><e:Subcode><e:Value>ter:${code}</e:Value></e:Subcode></e:Code></e:Fault>`,
  );
}

function valueOf(xml: string, name: string): string {
  const value = new RegExp(`<${name}(?: [^>]*)?>([^<]*)</${name}>`).exec(xml)?.[1] ?? '';
  return value.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
}

function timeReply(at: Date): string {
  return `<SystemDateAndTime><UTCDateTime>
    <Time><Hour>${at.getUTCHours()}</Hour><Minute>${at.getUTCMinutes()}</Minute><Second>${at.getUTCSeconds()}</Second></Time>
    <Date><Year>${at.getUTCFullYear()}</Year><Month>${at.getUTCMonth() + 1}</Month><Day>${at.getUTCDate()}</Day></Date>
  </UTCDateTime></SystemDateAndTime>`;
}

function profilesReply(isNewer: boolean): string {
  const size = '<Resolution><Width>640</Width><Height>360</Height></Resolution>';
  const video = isNewer
    ? `<Configurations><VideoEncoder><Encoding>H265</Encoding>${size}</VideoEncoder></Configurations>`
    : `<VideoEncoderConfiguration><Encoding>H264</Encoding>${size}</VideoEncoderConfiguration>`;
  return `<Profiles token="t0"><Name>audio</Name></Profiles>
    <Profiles token="t1"><Name>main</Name>${video}</Profiles>
    <Profiles token="1.10&amp;"><Name>sub stream</Name>${video}</Profiles>`;
}

function hasDigest({ headers }: IncomingMessage, username: string, password: string): boolean {
  const md5 = (it: string) => createHash('md5').update(it).digest('hex');
  const uri = /uri="([^"]*)"/.exec(headers.authorization ?? '')?.[1];
  const expected = md5(`${md5(`${username}:cam:${password}`)}:n1:${md5(`POST:${uri}`)}`);
  return headers.authorization?.includes(`response="${expected}"`) ?? false;
}

function hasToken(xml: string, username: string, password: string, nowMs: number): boolean {
  const created = valueOf(xml, 'Created');
  const digest = createHash('sha1')
    .update(Buffer.from(valueOf(xml, 'Nonce'), 'base64'))
    .update(created + password)
    .digest('base64');
  return (
    valueOf(xml, 'Username') === username &&
    valueOf(xml, 'Password') === digest &&
    Math.abs(Date.parse(created) - nowMs) < MAX_SKEW_MS
  );
}

/** The script may be changed while it runs. */
export async function startDevice(script: DeviceScript = {}) {
  const requests: { name: string; path: string; token: string; authorization?: string }[] = [];
  const tunnelled: Buffer[] = [];
  let tunnel: Socket | undefined;

  function replyTo(name: string, path: string, now: Date): string | undefined {
    const { versions = ['ver10'], rtspPort, streamPath = '/live' } = script;
    const uri = `<Uri>rtsp://${FOREIGN_HOST}:${rtspPort}${streamPath}</Uri>`;
    const address = (version: string) => `<XAddr>http://${FOREIGN_HOST}:81/${version}</XAddr>`;
    const service = (version: string) =>
      `<Service><Namespace>http://www.onvif.org/${version}/media/wsdl</Namespace>${address(version)}</Service>`;
    return {
      '/onvif/device_service GetSystemDateAndTime': timeReply(now),
      '/onvif/device_service GetServices': versions.map(service).join('') || undefined,
      '/onvif/device_service GetCapabilities': `<Capabilities><Media>${address('ver10')}</Media></Capabilities>`,
      '/ver10 GetProfiles': profilesReply(false),
      '/ver20 GetProfiles': profilesReply(true),
      '/ver10 GetStreamUri': `<MediaUri>${uri}</MediaUri>`,
      '/ver20 GetStreamUri': uri,
    }[`${path} ${name}`];
  }

  async function answer(request: IncomingMessage, response: ServerResponse): Promise<unknown> {
    const { username = 'admin', password = 'secret', httpLogin, clockOffsetMs = 0 } = script;
    const { url: path = '', headers } = request;
    const xml = await text(request);
    const name = /Body[^>]*><(\w+)/.exec(xml)?.[1] ?? '';
    const token = valueOf(xml, 'ProfileToken');
    requests.push({ name, path, token, authorization: headers.authorization });
    if (script.intercept?.(name, response)) return;
    const now = new Date(Date.now() + clockOffsetMs);
    if (script.hidesTime) response.setHeader('Date', now.toUTCString());
    if (name !== 'GetSystemDateAndTime' || script.hidesTime) {
      const challenge = { 'WWW-Authenticate': `${httpLogin} realm="cam", nonce="n1"` };
      if (httpLogin && !hasDigest(request, username, password))
        return response.writeHead(401, challenge).end();
      if (!httpLogin && !hasToken(xml, username, password, now.getTime()))
        return response.writeHead(400).end(fault('NotAuthorized'));
    }
    const reply = replyTo(name, path, now);
    if (reply === undefined) return response.writeHead(500).end(fault('ActionNotSupported'));
    return response.end(envelope(`<${name}Response>${reply}</${name}Response>`));
  }

  function carry(request: IncomingMessage): void {
    if (request.method === 'GET') {
      request.socket.write('HTTP/1.0 200 OK\r\nContent-Type: application/x-rtsp-tunnelled\r\n\r\n');
      const camera = (tunnel = connect(script.rtspPort!, '127.0.0.1'));
      camera.on('error', () => request.destroy()).pipe(request.socket);
      request.socket.on('close', () => camera.destroy());
      return;
    }
    request.setEncoding('latin1').on('data', (pieces: string) => {
      for (const piece of pieces.match(/[^=]+=*/g) ?? []) {
        tunnelled.push(Buffer.from(piece, 'base64'));
        tunnel?.write(tunnelled.at(-1)!);
      }
    });
  }

  const server = createServer((request, response) => {
    if (request.headers['x-sessioncookie']) carry(request);
    else answer(request, response).catch(() => response.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    port,
    url: `onvif://admin:secret@127.0.0.1:${port}`,
    requests,
    /** What has come through the HTTP tunnel. */
    tunnelled,
    names: () => requests.map(({ name }) => name),
    async [Symbol.asyncDispose]() {
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
