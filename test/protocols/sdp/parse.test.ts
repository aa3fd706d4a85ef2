import { expect } from 'chai';
import { MillraceError } from '../../../core/errors.js';
import { parseSdp } from '../../../protocols/sdp/parse.js';
import { staticFormat } from '../../../protocols/sdp/static-formats.js';

const BASE = 'rtsp://cam/live/';
const CLEAN = [
  'v=0',
  'o=- 1 1 IN IP4 10.0.0.5',
  's=Door',
  'c=IN IP4 0.0.0.0',
  't=0 0',
  'a=control:*',
  'a=range:npt=0-',
  'm=video 0 RTP/AVP 96',
  'a=rtpmap:96 H264/90000',
  'a=fmtp:96 packetization-mode=1;profile-level-id=420029',
  'a=control:trackID=0',
  'm=audio 0 RTP/AVP 96',
  'a=rtpmap:96 MPEG4-GENERIC/44100/2',
  'a=fmtp:96 mode=AAC-hbr;config=1210',
  'a=control:trackID=1',
  '',
].join('\r\n');

const tracks = (...lines: string[]) => parseSdp(lines.join('\n'), BASE).tracks;
const track = (...lines: string[]) => tracks(...lines)[0]!;

describe('parseSdp', () => {
  it('gives a frozen track for each section, with payload types scoped to it', () => {
    const session = parseSdp(CLEAN, BASE);
    expect(session).to.include({ name: 'Door', range: 'npt=0-', controlUrl: BASE });
    const [video, audio] = session.tracks;
    expect(video).to.include({
      index: 0,
      type: 'video',
      codec: 'h264',
      clockRate: 90000,
      controlUrl: `${BASE}trackID=0`,
      backchannel: false,
    });
    expect(audio).to.deep.include({
      index: 1,
      codec: 'aac',
      rtpmap: { payloadType: 96, encodingName: 'MPEG4-GENERIC', clockRate: 44100, channels: 2 },
      fmtp: { mode: 'AAC-hbr', config: '1210' },
    });
    expect(audio?.format).to.include({ sampleRate: 44100, channels: 2 });
    expect([video, video?.rtpmap, video?.fmtp].every(Object.isFrozen)).to.equal(true);
  });

  for (const [habit, text] of Object.entries({
    'LF line ends': CLEAN.replaceAll('\r', ''),
    'CR line ends': CLEAN.replaceAll('\n', ''),
    'a byte order mark and NULs': `\ufeff${CLEAN.replaceAll('\r', '\0\r')}\0`,
    'stray white space': CLEAN.replaceAll('\r\n', ' \t\r\n\r\n  ')
      .replace(/[:;]/g, '$& ')
      .replaceAll('a=', 'a = ')
      .replace('/90000', ' / 90000'),
    'broken session lines': CLEAN.replace('v=0', 'v=')
      .replace(/o=-.*/, 'o=- 1001 1 IN')
      .replace(/c=IN.*/, 'c=IN')
      .replace('t=0 0', 'junk'),
    'upper case': CLEAN.replace(/a=\w+|m=\w+|config|mode/g, (word) => word.toUpperCase()),
    'fmtp before rtpmap': CLEAN.replace(/(a=rtpmap.*\r\n)(a=fmtp.*\r\n)/g, '$2$1'),
    'fmtp on several lines': CLEAN.replaceAll(';', ';\r\na=fmtp:96 '),
    'spaces for semicolons': CLEAN.replaceAll(';', ' '),
    'fmtp under another number': CLEAN.replaceAll('fmtp:96', 'fmtp:97'),
    'no payload types on the m= line': CLEAN.replaceAll('AVP 96', 'AVP'),
    'odd ports': CLEAN.replace('video 0', 'video 0/2').replace('audio 0', 'audio'),
    'no clock rates, or zero': CLEAN.replace('/90000', '').replace('/44100', '/0'),
    'the wrong media types': CLEAN.replace('m=video', 'm=application').replace(
      'm=audio',
      'm=video',
    ),
  })) {
    it(`reads the same with ${habit}`, () => {
      expect(parseSdp(text, BASE)).to.deep.equal(parseSdp(CLEAN, BASE));
    });
  }

  it('keeps fmtp values as they were written, under any key', () => {
    const { fmtp } = track(
      'm=video 0 RTP/AVP 96',
      'a=fmtp:96 A=0e10;b=007;c=Zg==, Zm8=;flag;__proto__=x;;',
    );
    expect(Object.entries(fmtp)).to.deep.equal([
      ['a', '0e10'],
      ['b', '007'],
      ['c', 'Zg==, Zm8='],
      ['flag', ''],
      ['__proto__', 'x'],
    ]);
  });

  it("lists a vendor's section with no format, and leaves the others unharmed", () => {
    const [vendor, video] = tracks(
      'm=application/VENDOR 0 RTP/AVP smart/1/90000',
      'a=control:x',
      CLEAN.slice(CLEAN.indexOf('m=')),
    );
    expect(vendor).to.include({ type: 'application', codec: 'smart', format: undefined });
    expect(video).to.deep.equal({ ...parseSdp(CLEAN, BASE).tracks[0], index: 1 });
  });

  it('knows the static payload types of RFC 3551', () => {
    const found = tracks('m=audio 0 RTP/AVP 8', 'm=audio 0 RTP/AVP 10', 'm=video 0 RTP/AVP 26');
    expect(found.map((it) => it.rtpmap)).to.deep.equal([
      { payloadType: 8, encodingName: 'PCMA', clockRate: 8000, channels: 1 },
      { payloadType: 10, encodingName: 'L16', clockRate: 44100, channels: 2 },
      { payloadType: 26, encodingName: 'JPEG', clockRate: 90000 },
    ]);
  });

  it('describes a static payload type alike with no SDP at all', () => {
    expect(track('m=audio 0 RTP/AVP 8')).to.deep.include(staticFormat(8));
    expect(staticFormat(96)).to.equal(undefined);
  });

  it('chooses the first payload type whose codec is known', () => {
    const video = track(
      'm=video 0 RTP/AVP 98 96',
      'a=rtpmap:98 X-UNKNOWN/90000',
      'a=rtpmap:96 h264/90000',
    );
    expect([video, ...video.alternatives].map((it) => it.codec)).to.deep.equal([
      'h264',
      'x-unknown',
    ]);
  });

  for (const listed of [96, 0]) {
    it(`expects either number when the m= line says ${listed} and the rtpmap 97`, () => {
      const video = track(`m=video 0 RTP/AVP ${listed}`, 'a=rtpmap:97 H264/90000', 'a=fmtp:97 a=1');
      expect(
        [video, ...video.alternatives].map((it) => [it.rtpmap.payloadType, it.codec, it.fmtp.a]),
      ).to.deep.equal([
        [listed, 'h264', '1'],
        [97, 'h264', '1'],
      ]);
    });
  }

  it('finds a back channel only beside a section that is received', () => {
    const marks = (first: string) =>
      tracks('m=video 0 RTP/AVP 26', first, 'm=audio 0 RTP/AVP 0', 'a=sendonly').map(
        (it) => it.backchannel,
      );
    expect(marks('a=recvonly')).to.deep.equal([false, true]);
    expect(marks('a=sendonly')).to.deep.equal([false, false]);
  });

  it('takes an absolute session control as the base, and a relative one not', () => {
    const control = (session: string) =>
      track(`a=control:${session}`, 'm=video 0 RTP/AVP 26', 'a=control:1').controlUrl;
    expect(control('rtsp://cam/other')).to.equal('rtsp://cam/other/1');
    expect(control('other')).to.equal(`${BASE}1`);
  });

  it('controls a track with no control through the base', () => {
    expect(track('m=video 0 RTP/AVP 26').controlUrl).to.equal(BASE);
  });

  it('reads lines of 250 kB, which a backtracking pattern would never finish', () => {
    for (const start of [
      'o=',
      'm=',
      'a=',
      'a=rtpmap:96 ',
      'a=fmtp:96 ',
      'a=candidate:',
      'a=control:',
    ]) {
      for (const unit of [' ', '1', 'a', ' a', '/']) {
        expect(
          track('m=video 0 RTP/AVP 96', `${start}${unit.repeat(250_000 / unit.length)}!`).type,
        ).to.equal('video');
      }
    }
  });

  it('refuses a text with no media section', () => {
    expect(() => parseSdp('<html>'))
      .to.throw(MillraceError, '<html>')
      .with.property('code', 'SDP_INVALID');
  });
});
