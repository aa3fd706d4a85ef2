import { expect } from 'chai';
import fc from 'fast-check';
import { parseSdp } from '../../../protocols/sdp/parse.js';
import { serializeSdp } from '../../../protocols/sdp/serialize.js';

const anyText = fc.string({ unit: 'binary' });

describe('SDP, for any input', () => {
  it('reads back what was written', () => {
    const track = fc.record({
      type: fc.constantFrom('video', 'audio', 'application'),
      codec: fc.constant(''),
      clockRate: fc.constant(0),
      rtpmap: fc.record({
        payloadType: fc.nat(127),
        encodingName: fc.stringMatching(/^[\w.-]{1,8}$/),
        clockRate: fc.integer({ min: 1 }),
        channels: fc.integer({ min: 1, max: 255 }),
      }),
      fmtp: fc.dictionary(
        fc.stringMatching(/^[a-z_][a-z\d_-]{0,8}$/),
        fc.stringMatching(/^[\w+/=,.]{0,12}$/),
      ),
      controlUrl: fc.nat().map((number) => `rtsp://cam/${number}`),
    });
    fc.assert(
      fc.property(anyText, fc.array(track, { minLength: 1, maxLength: 4 }), (name, tracks) => {
        const essence = ({
          rtpmap,
          fmtp,
          controlUrl,
        }: (typeof tracks)[number] | Record<'rtpmap' | 'fmtp' | 'controlUrl', unknown>) => [
          rtpmap,
          fmtp,
          controlUrl,
        ];
        expect(
          parseSdp(serializeSdp({ name, tracks }), 'rtsp://cam/').tracks.map(essence),
        ).to.deep.equal(tracks.map(essence));
      }),
    );
  });

  it('gives usable numbers for every section, whatever its lines say', () => {
    const word = fc.oneof(
      anyText,
      fc.constantFrom(
        ' ',
        '/',
        ';',
        '=',
        '0',
        '96',
        '97',
        '1e999',
        '99999999999',
        'H264',
        'MPEG4-GENERIC',
        'L16',
        'config=',
        'sprop-parameter-sets=',
        'rtsp://',
        ' RTP/AVP ',
      ),
    );
    const start = fc.constantFrom(
      '',
      'm=',
      'm=audio 0 RTP/AVP ',
      's=',
      'a=',
      'a=rtpmap:',
      'a=rtpmap:96 ',
      'a=fmtp:96 ',
      'a=control:',
      'a=range:',
    );
    const lines = fc.array(
      fc.tuple(start, fc.array(word)).map(([first, words]) => first + words.join('')),
    );
    fc.assert(
      fc.property(lines, lines, (before, after) => {
        const { tracks } = parseSdp(
          [...before, 'm=video 0 RTP/AVP 96', ...after].join('\n'),
          'rtsp://cam/',
        );
        expect(tracks).to.have.length.above(0);
        for (const { rtpmap } of tracks.flatMap((track) => [track, ...track.alternatives])) {
          expect(rtpmap.payloadType).to.be.within(0, 127);
          expect(rtpmap.clockRate).to.be.within(1, 2 ** 32);
        }
      }),
    );
  });
});
