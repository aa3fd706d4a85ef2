import { RtmpClientConnection } from '../../net/rtmp/client/connection.js';
import type { RtmpSettings } from '../../net/rtmp/client/options.js';
import { RtmpDemuxer, type TagCodecs } from '../../protocols/rtmp/demuxer.js';
import type { SampleInput } from '../../sources/sample-input.js';

/** Plays a stream until it is over. */
export async function readRtmp(
  settings: RtmpSettings,
  codecs: TagCodecs,
  input: SampleInput,
): Promise<void> {
  input.signal.throwIfAborted();
  const demuxer = new RtmpDemuxer(input, codecs);
  let connection: RtmpClientConnection | undefined;
  try {
    await new Promise<void>((resolve, reject) => {
      connection = new RtmpClientConnection({ ...settings, clock: input.clock }, 'play', {
        media: (message) => demuxer.add(message),
        ready: () => input.ready(),
        closed: (reason) => (reason ? reject(reason) : resolve()),
      });
      input.signal.addEventListener('abort', () => resolve());
      connection.open().catch(reject);
    });
  } finally {
    connection?.close();
  }
}
