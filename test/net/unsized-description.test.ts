import { expect } from 'chai';
import { RtspClient } from '../../index.js';
import { RtspParser } from '../../protocols/rtsp/parser.js';
import type { Script } from '../support/camera-quirks.js';
import { failure, short, startCamera } from '../support/camera.js';
import { receive } from '../support/receive.js';

const describing = (rewrite: (text: string) => string): Script => ({
  bytes(data) {
    if (!data.includes('application/sdp')) return;
    return rewrite(String(data))
      .split(/(?<=\n)/)
      .map((line) => Buffer.from(line));
  },
});
const unsized = (text: string) => text.replace(/Content-Length.*\r\n/, '');

describe('a reply to DESCRIBE with a body', () => {
  for (const [title, script] of Object.entries<Script>({
    'no Content-Length': describing(unsized),
    'a Content-Length of 0': describing((it) => it.replace(/(?<=Length: )\d+/, '0')),
    'no Content headers, and no last line end': describing((it) =>
      it.replace(/Content-.*\r\n/g, '').trimEnd(),
    ),
    'no Content-Length, and a close': {
      respond({ method }, { body, headers }, connection) {
        if (method !== 'DESCRIBE') return;
        connection.write(`RTSP/1.0 200 OK\r\nCSeq: ${String(headers.CSeq)}\r\n\r\n${body}`);
        connection.close();
        return null;
      },
    },
  })) {
    it(`plays with ${title}`, async () => {
      const { tracks, warnings } = await receive(script, { timeoutMs: 1500 });
      expect(tracks.map((it) => it.length)).to.deep.equal([short.video.length, short.audio.length]);
      expect(warnings).to.be.empty;
    });
  }

  it('keeps to maxBodyBytes', async () => {
    await using camera = await startCamera(describing(unsized));
    await using client = new RtspClient({ url: camera.url, maxBodyBytes: 100 });
    await failure(client.describe(), 'LIMIT_EXCEEDED');
  });

  it('ends at the next message, wherever the reads end', () => {
    const wire = Buffer.from('RTSP/1.0 200 OK\r\n\r\nv=0\r\ns=$RTSP/1\r\nRTSP/1.0 404 No\r\n\r\n');
    for (let size = 1; size <= wire.length; size++) {
      const bodies: string[] = [];
      const parser = new RtspParser({
        expectsBody: () => true,
        onMessage: (it) => it.type !== 'data' && bodies.push(String(it.body)),
      });
      for (let at = 0; at < wire.length; at += size) parser.push(wire.subarray(at, at + size));
      expect(bodies).to.deep.equal(['v=0\r\ns=$RTSP/1\r\n', '']);
    }
  });
});
