import { expect } from 'chai';
import { MillraceError } from '../../../core/errors.js';
import { serializeSdp } from '../../../protocols/sdp/serialize.js';

const rtpmap = { payloadType: 97, encodingName: 'opus', clockRate: 48000, channels: 2 };
const track = {
  type: 'audio',
  codec: 'opus',
  clockRate: 48000,
  rtpmap,
  fmtp: { a: '1', b: '2' },
  controlUrl: 'trackID=0',
} as const;

describe('serializeSdp', () => {
  it('writes the lines in the order of RFC 8866, with the name on one', () => {
    expect(
      serializeSdp({ name: 'Door\nm=x', range: 'npt=now-', tracks: [track] }).split('\r\n'),
    ).to.deep.equal([
      'v=0',
      'o=- 0 0 IN IP4 127.0.0.1',
      's=Door m=x',
      'c=IN IP4 0.0.0.0',
      't=0 0',
      'a=control:*',
      'a=range:npt=now-',
      'm=audio 0 RTP/AVP 97',
      'a=rtpmap:97 opus/48000/2',
      'a=fmtp:97 a=1;b=2',
      'a=control:trackID=0',
      '',
    ]);
  });

  it('refuses a value that would add a line or a parameter', () => {
    for (const change of [
      { controlUrl: 'a\r\nm=video' },
      { controlUrl: 'a\n' },
      { fmtp: { a: '1;b=2' } },
      { fmtp: { 'a=1': '' } },
      { rtpmap: { ...rtpmap, encodingName: 'a/1' } },
      { rtpmap: { ...rtpmap, payloadType: 128 } },
    ]) {
      expect(() => serializeSdp({ tracks: [{ ...track, ...change }] }))
        .to.throw(MillraceError)
        .with.property('code', 'SDP_INVALID');
    }
  });
});
