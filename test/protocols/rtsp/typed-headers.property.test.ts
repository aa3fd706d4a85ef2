import { expect } from 'chai';
import fc from 'fast-check';
import { MillraceError } from '../../../core/errors.js';
import * as authentication from '../../../protocols/rtsp/authentication.js';
import { contentBase, resolveControl } from '../../../protocols/rtsp/control-url.js';
import { RtspHeaders } from '../../../protocols/rtsp/headers.js';
import { parseRange, serializeRange } from '../../../protocols/rtsp/range.js';
import { parseRtpInfo } from '../../../protocols/rtsp/rtp-info.js';
import { parseSession } from '../../../protocols/rtsp/session.js';
import { parseTransports, serializeTransport } from '../../../protocols/rtsp/transport.js';
import { RtspUrl } from '../../../protocols/rtsp/url.js';

const WORDS =
  'RTP/AVP /TCP ; , = " \\ - : / @ % 0 70000 client_port dest_addr ssrc npt clock url seq Digest nonce rtsp:// [::1]';
const text = fc
  .array(fc.oneof(fc.constantFrom(' ', ...WORDS.split(' ')), fc.string({ maxLength: 3 })), {
    size: 'medium',
  })
  .map((words) => words.join(''));
const pair = (min: number, max: number) =>
  fc.tuple(fc.integer({ min, max }), fc.integer({ min, max }));

describe('RTSP header and URL properties', () => {
  it('reads any text without throwing, and can write what it read', () => {
    fc.assert(
      fc.property(text, (value) => {
        const transports = parseTransports(`RTP/AVP;${value}`);
        const rewritten = transports.map((each) => serializeTransport(each)).join();
        expect(parseTransports(rewritten)).to.have.length(transports.length);
        for (const parse of [parseRange, parseRtpInfo, parseSession]) parse(value);
        authentication.parseChallenges([value]);
        authentication.parseAuthorization(value);
      }),
    );
  });

  it('reads back a transport in either version', () => {
    const transport = fc.record({
      protocol: fc.constant('udp' as const),
      clientPorts: pair(1, 65535),
      serverPorts: pair(1, 65535),
      source: fc.oneof(fc.ipV4(), fc.ipV6()),
      ssrc: fc.nat(0xffffffff),
      mode: fc.constantFrom('play' as const, 'record' as const),
    });
    fc.assert(
      fc.property(transport, fc.constantFrom('1.0' as const, '2.0' as const), (sent, version) => {
        expect(parseTransports(serializeTransport(sent, version))).to.deep.equal([{ ...sent }]);
      }),
    );
  });

  it('reads back a range', () => {
    fc.assert(
      fc.property(pair(0, 4e12), ([startMs, endMs]) => {
        const npt = { unit: 'npt', startMs, endMs } as const;
        const clock = { unit: 'clock', start: new Date(startMs), end: new Date(endMs) } as const;
        expect([npt, clock].map(serializeRange).map(parseRange)).to.deep.equal([npt, clock]);
      }),
    );
  });

  it('reads back a challenge with any realm', () => {
    fc.assert(
      fc.property(text, text, (realm, nonce) => {
        const sent = { scheme: 'digest', realm, nonce } as const;
        expect(
          authentication.parseChallenges([authentication.serializeChallenge(sent)]),
        ).to.deep.equal([sent]);
      }),
    );
  });

  it('finds any pasted password before an address', () => {
    fc.assert(
      fc.property(fc.stringMatching(/^[a-z][a-z0-9@#/?:! ]*$/), (password) => {
        fc.pre(!/@[a-z0-9]+:\d+[/?]/.test(password));
        const url = RtspUrl.parse(`rtsp://admin:${password}@10.0.0.5/live`);
        expect([url.href, url.credentials?.password]).to.deep.equal([
          'rtsp://10.0.0.5/live',
          password,
        ]);
      }),
    );
  });

  it('makes a URL fit for a request line of any base and control', () => {
    fc.assert(
      fc.property(text, text, (value, control) => {
        const base = contentBase('rtsp://cam/live', new RtspHeaders({ 'Content-Base': value }));
        expect(resolveControl(base, control)).to.match(/^rtsps?:\/\/[!-~]+$/);
        try {
          RtspUrl.parse(`rtsp://${value}`).resolve(control);
        } catch (error) {
          expect(error).to.be.instanceOf(MillraceError);
        }
      }),
    );
  });
});
