// A WebRTC peer that shows its packets, for what a browser hides. It proves nothing about browsers.
import { EventEmitter, once } from 'node:events';
import { PeerConnection, Video } from 'node-datachannel';
import { parseRtcpPackets, parseRtpPacket } from '../../index.js';
import type { RtcpPacket, RtpFields } from '../../index.js';

export const FINGERPRINT = `sha-256 ${Array(32).fill('AB').join(':')}`;

/** An offer of H.264 as 102, H.265 as 104, Opus as 111 and G.711. */
export function offerText(
  direction: 'recvonly' | 'sendonly',
  credentials = ['a=ice-ufrag:abcd', `a=ice-pwd:${'p'.repeat(22)}`, `a=fingerprint:${FINGERPRINT}`],
) {
  const common = [...credentials, 'a=setup:actpass', `a=${direction}`, 'a=rtcp-mux'];
  return [
    ...['v=0', 'o=- 1 1 IN IP4 127.0.0.1', 's=-', 't=0 0', 'a=group:BUNDLE v a'],
    ...['m=video 9 UDP/TLS/RTP/SAVPF 96 100 102 104', 'a=mid:v', ...common],
    ...['a=rtpmap:96 VP8/90000', 'a=rtpmap:100 H264/90000', 'a=fmtp:100 packetization-mode=0'],
    ...['a=rtpmap:102 H264/90000', 'a=fmtp:102 packetization-mode=1;profile-level-id=42e01f'],
    'a=rtpmap:104 H265/90000',
    ...['m=audio 9 UDP/TLS/RTP/SAVPF 111 0 8', 'a=mid:a', ...common, 'a=rtpmap:111 opus/48000/2'],
    '',
  ].join('\r\n');
}

export class WebRtcClient extends EventEmitter {
  readonly packets: RtpFields[] = [];
  readonly rtcp: RtcpPacket[] = [];
  readonly offer: string;
  /** Resolves to true once it has connected, and to false if it never does. */
  readonly connected: Promise<boolean>;
  readonly closed: Promise<unknown>;
  readonly #connection;
  readonly #track;

  constructor(direction: 'recvonly' | 'sendonly' = 'recvonly', onPacket?: (data: Buffer) => void) {
    super();
    const config = { iceServers: [], bindAddress: '127.0.0.1', disableAutoNegotiation: true };
    const connection = (this.#connection = new PeerConnection('test', config));
    const media = new Video('0', 'SendRecv');
    media.addH264Codec(102);
    const track = (this.#track = connection.addTrack(media));
    // Callbacks that are due together run in the order they were set, and `onClosed` cancels the rest.
    track.onMessage(
      onPacket ??
        ((data) => {
          if (data[1] >= 200 && data[1] <= 207) this.rtcp.push(...parseRtcpPackets(data));
          else this.packets.push(parseRtpPacket(data));
          this.emit('packet');
        }),
    );
    this.closed = Promise.all([
      new Promise<void>((resolve) => track.onClosed(resolve)),
      new Promise((resolve) => connection.onStateChange((it) => it === 'closed' && resolve(it))),
    ]);
    const opened = new Promise<boolean>((resolve) => track.onOpen(() => resolve(true)));
    this.connected = Promise.race([opened, this.closed.then(() => false)]);
    connection.setLocalDescription('offer');
    const { sdp } = connection.localDescription()!;
    this.offer = offerText(direction, sdp.match(/^a=(ice-ufrag|ice-pwd|fingerprint):.*/gm)!);
  }

  accept(answer: string): Promise<boolean> {
    const own = new Set(answer.match(/^a=(ice-ufrag|ice-pwd|fingerprint|setup|candidate):.*/gm));
    const head = 'v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\nm=video 9 UDP/TLS/RTP/SAVPF 102';
    const lines = [head, 'a=mid:0', 'a=sendrecv', 'a=rtcp-mux', ...own, ''];
    this.#connection.setRemoteDescription(lines.join('\r\n'), 'answer');
    return this.connected;
  }

  /** Posts its offer, connects, and resolves to the session's URL. */
  async post(url: string, headers = {}): Promise<string> {
    const response = await postOffer(url, this.offer, headers);
    const answer = await response.text();
    if (response.status !== 201) throw new Error(`${response.status} ${answer}`);
    if (!(await this.accept(answer))) throw new Error('It did not connect.');
    return new URL(response.headers.get('Location')!, url).href;
  }

  send(packet: Buffer): void {
    this.#track.sendMessageBinary(packet);
  }

  async until(condition: () => unknown): Promise<void> {
    while (!condition()) await once(this, 'packet');
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await new Promise((resolve) => setImmediate(resolve));
    this.#track.close();
    this.#connection.close();
    await this.closed;
    await new Promise((resolve) => setImmediate(resolve));
  }
}

export function postOffer(url: string, body: string, headers = {}): Promise<Response> {
  return fetch(url, {
    method: 'POST',
    headers: { 'Content-Type': 'application/sdp', ...headers },
    body,
  });
}
