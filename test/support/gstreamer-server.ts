import { fileURLToPath } from 'node:url';
import { SYSTEM_PYTHON } from '../../scripts/programs.js';
import type { Host } from './namespaces.js';
import { start } from './programs.js';

const SCRIPT = fileURLToPath(new URL('gstreamer-server.py', import.meta.url));

export interface GstreamerServerOptions {
  /** A gst-launch line whose payloaders are named pay0, pay1, ... Each client gets its own run. */
  readonly launch: string;
  /** Demands this login, by Digest alone. */
  readonly login?: { readonly username: string; readonly password: string };
  /** Makes it an ONVIF server, which gives what its back channel takes to this launch line. */
  readonly backchannel?: string;
  /** Runs it on a host of the test's own network, where it sends by multicast alone. */
  readonly multicastHost?: Host;
  /** The server is killed after this long. Default: one minute. */
  readonly timeoutMs?: number;
}

export interface GstreamerServer extends AsyncDisposable {
  /** With the login in it, if there is one. */
  readonly url: string;
  stop(): Promise<void>;
}

/** Starts GStreamer's RTSP server on a free loopback port. It says BYE when the media ends. */
export async function startGstreamerServer({
  launch,
  login,
  backchannel,
  multicastHost: host,
  timeoutMs,
}: GstreamerServerOptions): Promise<GstreamerServer> {
  const credentials = login ? [login.username, login.password] : [];
  const address = host?.address ?? '127.0.0.1';
  const options = JSON.stringify({ launch, address, login, backchannel, multicast: !!host });
  const server = (host?.start ?? start)(SYSTEM_PYTHON, [SCRIPT, options], { timeoutMs });
  const [, port] = await server.waitForLine(/^port (\d+)$/, 'stdout');
  const userInfo = login ? `${credentials.map(encodeURIComponent).join(':')}@` : '';
  const stop = async () => void (await server.stop());
  return { url: `rtsp://${userInfo}${address}:${port}/stream`, stop, [Symbol.asyncDispose]: stop };
}

/** The launch line that plays an MP4 file of H.264 and AAC once, in real time. */
export function playMp4(path: string): string {
  return [
    `filesrc location="${path.replace(/["\\]/g, '\\$&')}" ! qtdemux name=file`,
    'file.video_0 ! queue ! h264parse ! rtph264pay name=pay0 pt=96',
    'file.audio_0 ! queue ! aacparse ! rtpmp4gpay name=pay1 pt=97',
  ].join(' ');
}
