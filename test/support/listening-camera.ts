// A camera with a speaker, played by GStreamer's ONVIF server, and ways to judge what it has heard.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { startGstreamerServer } from './gstreamer-server.js';
import { CLIP } from './media.js';

const VIDEO =
  `multifilesrc location="${CLIP.video}" loop=true ! h264parse ! video/x-h264,framerate=25/1,alignment=au ! ` +
  'identity single-segment=true ! rtph264pay name=pay0 pt=96';
const AUDIO =
  'audiotestsrc samplesperbuffer=160 ! audio/x-raw,rate=8000,channels=1 ! alawenc ! rtppcmapay name=pay1';
const LAWS = {
  pcmu: { payload: 0, decode: 'rtppcmudepay ! mulawdec' },
  pcma: { payload: 8, decode: 'rtppcmadepay ! alawdec' },
};

export async function startListeningCamera(law: keyof typeof LAWS = 'pcmu') {
  const { payload, decode } = LAWS[law];
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  /** What GStreamer has decoded, at 8 kHz, from -1 to 1. */
  const heard: number[] = [];
  socket.on('message', (bytes) => {
    for (let at = 0; at < bytes.length; at += 2) heard.push(bytes.readInt16LE(at) / 0x8000);
  });
  const caps = `application/x-rtp,media=audio,payload=${payload},clock-rate=8000,encoding-name=${law.toUpperCase()}`;
  const sink = `udpsink host=127.0.0.1 port=${socket.address().port} async=false sync=false`;
  const server = await startGstreamerServer({
    launch: `${VIDEO} ${AUDIO}`,
    backchannel: `capsfilter caps="${caps}" name=depay_backchannel ! ${decode} ! ${sink}`,
  });
  return {
    url: server.url,
    heard,
    async untilHeard(isEnough: () => boolean) {
      while (!isEnough()) await once(socket, 'message');
    },
    async [Symbol.asyncDispose]() {
      await server.stop();
      await once(socket.close(), 'close');
    },
  };
}

/** The amplitude of one frequency in some samples. */
export function amplitudeAt(samples: ArrayLike<number>, hertz: number, sampleRate = 8000): number {
  let [real, imaginary] = [0, 0];
  for (let at = 0; at < samples.length; at++) {
    real += samples[at] * Math.cos((2 * Math.PI * hertz * at) / sampleRate);
    imaginary += samples[at] * Math.sin((2 * Math.PI * hertz * at) / sampleRate);
  }
  return (2 * Math.hypot(real, imaginary)) / samples.length;
}
