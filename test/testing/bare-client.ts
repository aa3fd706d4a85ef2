import { EventEmitter, once } from 'node:events';
import { connect, type Socket } from 'node:net';

/** Speaks just enough RTSP to see a camera's bytes, with none of the real client's tolerance. */
export class BareClient extends EventEmitter {
  readonly socket: Socket;
  /** Messages as text and `$` frames, in their order. */
  readonly received: (string | { channel: number; data: Buffer })[] = [];
  /** Resolves to the code of the error that closed it, if any. */
  readonly closed: Promise<string | undefined>;
  #pending = Buffer.alloc(0);
  #session: string | undefined;
  #cseq = 0;

  constructor(readonly url: string) {
    super();
    let code: string | undefined;
    this.socket = connect(Number(new URL(url).port), '127.0.0.1');
    this.socket.on('error', (error: NodeJS.ErrnoException) => (code = error.code));
    this.closed = new Promise((resolve) => this.socket.on('close', () => resolve(code)));
    this.socket.on('data', (data) => {
      this.#pending = Buffer.concat([this.#pending, data]);
      while (this.#take());
    });
  }

  channel(channel: number): Buffer[] {
    return this.received.flatMap((it) =>
      typeof it !== 'string' && it.channel === channel ? [it.data] : [],
    );
  }

  async request(method: string, headers: string[] = [], path = ''): Promise<string> {
    const session = this.#session ? [`Session: ${this.#session}`] : [];
    const lines = [
      `${method} ${this.url}${path} RTSP/1.0`,
      `CSeq: ${++this.#cseq}`,
      ...session,
      ...headers,
    ];
    this.socket.write(`${lines.join('\r\n')}\r\n\r\n`);
    const [reply] = (await once(this, 'message')) as [string];
    this.#session ??= /Session: (\w+)/.exec(reply)?.[1];
    return reply;
  }

  async play(tracks = 1, headers: string[] = []): Promise<string> {
    for (let track = 0; track < tracks; track++) {
      await this.request('SETUP', ['Transport: RTP/AVP/TCP;unicast'], `/trackID=${track}`);
    }
    return this.request('PLAY', headers);
  }

  #take(): boolean {
    const data = this.#pending;
    const isFrame = data[0] === 0x24;
    const head = isFrame ? 4 : data.indexOf('\r\n\r\n') + 4;
    if (head < 4 || data.length < head) return false;
    const end =
      head +
      (isFrame
        ? data.readUInt16BE(2)
        : Number(/Content-Length: (\d+)/.exec(data.toString('latin1', 0, head))?.[1] ?? 0));
    if (data.length < end) return false;
    this.#pending = data.subarray(end);
    this.received.push(
      isFrame ? { channel: data[1], data: data.subarray(4, end) } : data.toString('utf8', 0, end),
    );
    this.emit(isFrame ? 'frame' : 'message', this.received.at(-1));
    return true;
  }
}
