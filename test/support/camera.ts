// Scripted cameras that close with their test, and ways to wait for what comes of them.
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { once } from 'node:events';
import { expect } from 'chai';
import { MillraceError } from '../../core/errors.js';
import { ScriptedCamera, type ScriptedCameraOptions } from '../../testing/scripted-camera.js';
import { sampleClip } from './clips.js';

export const clip = sampleClip();
/** The first two seconds of the sample clip. */
export const short = { video: clip.video.slice(0, 50), audio: clip.audio.slice(0, 94) };

export function startCamera(options: Partial<ScriptedCameraOptions> = {}): Promise<ScriptedCamera> {
  return ScriptedCamera.start({ tracks: [short.video, short.audio], ...options });
}

export function withLogin(url: string, login: string): string {
  return url.replace('://', () => `://${login}@`);
}

/** The error that a promise rejects with, which must have this code. */
export async function failure(promise: Promise<unknown>, code: string): Promise<MillraceError> {
  const outcome = await promise.then(
    () => 'no error',
    (error: unknown) => error,
  );
  expect(outcome).to.be.instanceOf(MillraceError);
  expect((outcome as MillraceError).code, (outcome as MillraceError).message).to.equal(code);
  return outcome as MillraceError;
}

/** A TCP server on loopback that is no camera. */
export async function startPeer(onConnection: (socket: Socket) => void) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket.on('error', () => undefined));
    onConnection(socket);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `rtsp://127.0.0.1:${(server.address() as AddressInfo).port}/live`,
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await once(server.close(), 'close');
    },
  };
}

/** The URL of a loopback port that was ours a moment ago, and is closed now. */
export async function closedUrl(): Promise<string> {
  await using peer = await startPeer(() => undefined);
  return peer.url;
}
