// node dist/samples/link-by-hand.js URL FOLDER
// What HlsPipeline does, from its eight elements and a socket. The camera must need no login.
import { once } from 'node:events';
import { connect } from 'node:net';
import { pipeline } from 'node:stream/promises';
import {
  AacDepayloader,
  Fmp4Muxer,
  H264Depayloader,
  H264Parser,
  HlsSink,
  JitterBuffer,
  parseSdp,
  RtpDemuxer,
  rtspRequest,
  serializeRtspMessage,
  TcpInterleavedSource,
  type RtspResponse,
} from 'millrace';

const [url = '', directory = 'out'] = process.argv.slice(2);
const { hostname, port } = new URL(url);
const socket = connect(Number(port || 554), hostname);
const interleaved = new TcpInterleavedSource();
const demuxer = new RtpDemuxer();
const receiving = pipeline(socket, interleaved, demuxer);

let CSeq = 0;
let Session: string | undefined;
async function ask(method: string, target: string, Transport?: string): Promise<RtspResponse> {
  const headers = { CSeq: ++CSeq, Session, Transport };
  socket.write(serializeRtspMessage(rtspRequest(method, target, { headers })));
  const [reply] = (await once(interleaved, 'message')) as [RtspResponse];
  if (reply.status !== 200) throw new Error(`${method} failed with ${reply.status}`);
  Session ??= reply.headers.get('Session')?.split(';')[0];
  return reply;
}

const { tracks, controlUrl } = parseSdp((await ask('DESCRIBE', url)).body.toString(), url);
const video = tracks.find(({ codec }) => codec === 'h264');
const audio = tracks.find(({ codec }) => codec === 'aac');
if (!video || !audio) throw new Error('This sample needs H.264 and AAC.');
await ask('SETUP', video.controlUrl, 'RTP/AVP/TCP;unicast;interleaved=0-1');
await ask('SETUP', audio.controlUrl, 'RTP/AVP/TCP;unicast;interleaved=2-3');

const muxer = new Fmp4Muxer();
await Promise.all([
  pipeline(
    demuxer.output({ channel: 0, format: video }),
    new JitterBuffer(),
    new H264Depayloader(),
    new H264Parser(),
    muxer.input(),
  ),
  pipeline(
    demuxer.output({ channel: 2, format: audio }),
    new JitterBuffer(),
    new AacDepayloader(),
    muxer.input(),
  ),
  pipeline(muxer, new HlsSink({ directory })),
  receiving,
  ask('PLAY', controlUrl),
]);
