// node dist/samples/custom-codec.js URL
// Teaches Millrace a vendor's track of text messages, X-GPS, and prints each message.
import { registerCodec, RtspSourceBin } from 'millrace';
import type { CodecContext, Depacketizer, Format, RtpFormat } from 'millrace';

const MAX_MESSAGE_BYTES = 1024;

function formatOf({ clockRate }: RtpFormat): Format {
  return { type: 'application', codec: 'gps', clockRate };
}

/** Joins packets into messages. The last packet of a message has the marker. */
function createDepacketizer(rtp: RtpFormat, { emit, drop }: CodecContext): Depacketizer {
  const format = formatOf(rtp);
  let data = Buffer.alloc(0);
  let isDamaged = false;
  let followsLoss = false;
  return {
    add({ payload, marker, pts, wallclock, discontinuity }) {
      if (discontinuity || data.length + payload.length > MAX_MESSAGE_BYTES) isDamaged = true;
      if (!isDamaged) data = Buffer.concat([data, payload]);
      if (!marker) return;
      if (isDamaged) drop();
      else
        emit({
          format,
          data,
          pts,
          dts: pts,
          keyframe: true,
          wallclock,
          discontinuity: followsLoss,
        });
      followsLoss = isDamaged;
      isDamaged = false;
      data = Buffer.alloc(0);
    },
    flush() {
      // A message with no marker is not whole, so nothing is left to emit.
    },
  };
}

registerCodec({
  name: 'gps',
  type: 'application',
  encodingNames: ['X-GPS'],
  fromRtpFormat: formatOf,
  createDepacketizer,
  // These two are for sending the track on. A message is short enough for one packet.
  toRtpFormat: (format, payloadType) => ({
    ...format,
    rtpmap: { payloadType, encodingName: 'X-GPS', clockRate: format.clockRate },
    fmtp: {},
  }),
  packetize: ({ data }) => [{ payload: data, marker: true }],
});

const [url = ''] = process.argv.slice(2);
const source = new RtspSourceBin({ url, trackFilter: ({ codec }) => codec === 'gps' });
const [track] = await source.setUp();
const messages = source.frames(track);
await source.start();
for await (const { data } of messages) console.log(data.toString());
