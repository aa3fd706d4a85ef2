import { expect } from 'chai';
import fc from 'fast-check';
import { parse } from 'sdp-transform';
import { MillraceError, parseRtcpPackets, serializeRtcpPackets } from '../../index.js';
import { asksForKeyframe, maxBitRate, nack, nackedIn } from '../../protocols/rtcp/feedback.js';
import { pictureLoss } from '../../protocols/rtcp/feedback.js';
import { MissingPackets } from '../../protocols/rtp/missing-packets.js';
import { serializeAnswer } from '../../protocols/webrtc/answer.js';
import { agreeToReceive, agreeToSend } from '../../protocols/webrtc/negotiate.js';
import { parseOffer } from '../../protocols/webrtc/offer.js';
import { mangledOffer } from '../support/mangled-offer.js';
import { hex } from '../support/rtp.js';
import { FINGERPRINT, offerText } from '../support/webrtc-client.js';

const LOCAL = {
  ...{ iceUfrag: 'ours', icePwd: 'q'.repeat(22), fingerprint: FINGERPRINT, setup: 'active' },
  ...{ addresses: ['127.0.0.1'], port: 8189, name: 'name' },
} as const;
const ssrcs = { from: 1, about: 2 };

function answerTo(sdp: string, agree: typeof agreeToReceive = agreeToSend) {
  const offer = parseOffer(sdp);
  return serializeAnswer(offer, agree(offer), LOCAL);
}

const summary = (answer: string) =>
  (parse(answer).media as unknown as Record<string, string>[]).map(
    ({ mid, port, payloads, direction = '' }) => `${mid} ${port} ${payloads} ${direction}`.trim(),
  );

describe('WebRTC offers and answers', () => {
  it('sends any codec that passes through, and receives the first of each type', () => {
    expect(summary(answerTo(offerText('recvonly')))).to.eql([
      'v 9 102 104 sendonly',
      'a 9 111 0 8 sendonly',
    ]);
    expect(summary(answerTo(offerText('sendonly'), agreeToReceive))).to.eql([
      'v 9 102 recvonly',
      'a 9 111 recvonly',
    ]);
  });

  it('refuses a publisher of whose tracks one would be lost', () => {
    const offer = offerText('sendonly');
    const second = 'm=audio 9 UDP/TLS/RTP/SAVPF 0\r\na=mid:b\r\n';
    const twoTracks = offer.replace('BUNDLE v a', '$& b') + second;
    expect(() => answerTo(twoTracks, agreeToReceive)).to.throw('several audio tracks');
    const g722 = offer.replace('111 0 8', '111').replace('opus/48000/2', 'G722/8000');
    expect(() => answerTo(g722, agreeToReceive)).to.throw('no usable audio');
  });

  it('rejects a data channel, and keeps the sections of a bundle that it does not use', () => {
    const channel = 'm=application 9 UDP/DTLS/SCTP webrtc-datachannel\r\na=mid:d\r\n';
    const offer = offerText('recvonly')
      .replace('BUNDLE v a', '$& d')
      .replace('recvonly', 'inactive');
    const answer = answerTo(offer + channel);
    expect(summary(answer)).to.eql([
      'v 9 100 inactive',
      'a 9 111 0 8 sendonly',
      'd 0 webrtc-datachannel',
    ]);
    expect(answer).to.include('a=group:BUNDLE v a\r\n');
  });

  it('keeps a data channel that the bundle begins with, since the rest depends on it', () => {
    const channel = 'm=application 9 UDP/DTLS/SCTP webrtc-datachannel\r\na=mid:d\r\n';
    const offer = offerText('recvonly')
      .replace('BUNDLE', '$& d')
      .replace('m=video', `${channel}$&`);
    const answer = answerTo(offer);
    expect(summary(answer)[0]).to.equal('d 9 webrtc-datachannel');
    expect(answer).to.include('a=group:BUNDLE d v a\r\n');
    expect(parse(answer).media[0].candidates).to.have.length(1);
  });

  it('takes a section that is bundle-only, and the video alone of an offer with no bundle', () => {
    const bundleOnly = offerText('recvonly').replace('audio 9', 'audio 0') + 'a=bundle-only\n';
    expect(summary(answerTo(bundleOnly))[1]).to.equal('a 9 111 0 8 sendonly');
    expect(summary(answerTo(offerText('recvonly').replace(/a=group.*\r\n/, '')))[1]).to.equal(
      'a 0 111',
    );
  });

  it('refuses any mangled offer with a code, or answers it section by section in plain lines', () => {
    fc.assert(
      fc.property(fc.oneof(mangledOffer, fc.string({ unit: 'binary' })), (sdp) => {
        for (const agree of [agreeToSend, agreeToReceive]) {
          let answer;
          try {
            answer = answerTo(sdp, agree);
          } catch (error) {
            expect(error).to.be.instanceOf(MillraceError);
            expect((error as MillraceError).code).to.be.oneOf(['SDP_INVALID', 'NO_COMMON_CODEC']);
            continue;
          }
          expect(answer).to.match(/^(?:[a-z]=[ -~]+\r\n)+$/);
          expect(answer.match(/^a=candidate/gm)).to.have.length(1);
          expect(parse(answer).media).to.have.length(parseOffer(sdp).sections.length);
        }
      }),
    );
  });
});

describe('RTCP feedback', () => {
  it('is laid out as RFC 4585 and the REMB draft have it', () => {
    const bytes = (packet: Parameters<typeof asksForKeyframe>[0]) => serializeRtcpPackets([packet]);
    expect(bytes(nack(ssrcs, [65_535, 0, 15, 16]))).to.eql(
      hex('81cd0004 00000001 00000002 ffff8001 00100000'),
    );
    expect(bytes(pictureLoss(ssrcs))).to.eql(hex('81ce0002 00000001 00000002'));
    // 250,000 times 2 to the power of 5.
    expect(bytes(maxBitRate(ssrcs, 8_000_000))).to.eql(
      hex('8fce0005 00000001 00000000 52454d42 0117d090 00000002'),
    );
  });

  it('asks for exactly the packets that have not come, across a wrap', () => {
    const fates = fc.array(fc.boolean(), { maxLength: 200 });
    fc.assert(
      fc.property(fc.integer({ min: 65_400, max: 65_535 }), fates, (first, arrives) => {
        const missing = new MissingPackets(500);
        const numbers = [true, ...arrives, true].map((has, at) => ({
          has,
          it: (first + at) & 0xffff,
        }));
        const asked = numbers.flatMap(({ has, it }) => (has ? missing.add(it, 0) : []));
        const lost = numbers.filter(({ has }) => !has).map(({ it }) => it);
        const [read] = parseRtcpPackets(serializeRtcpPackets([nack(ssrcs, asked)]));
        expect([nackedIn(read, 2), nackedIn(read, 3)]).to.eql([lost, []]);
        if (lost.length > 0) missing.add(lost[0], 1);
        expect([missing.outstanding(499), missing.outstanding(500)]).to.eql([lost.slice(1), []]);
      }),
    );
  });

  it('reads any bytes without throwing', () => {
    fc.assert(
      fc.property(fc.uint8Array({ maxLength: 60 }), (body) => {
        for (const packet of parseRtcpPackets(
          Buffer.concat([hex('81cd0020 00000001 00000002'), body]),
        ))
          expect(nackedIn(packet, 2).length).to.be.at.most(17 * 15);
      }),
    );
  });
});
