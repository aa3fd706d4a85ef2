import { expect } from 'chai';
import { parseRange, serializeRange } from '../../../protocols/rtsp/range.js';
import { parseRtpInfo, serializeRtpInfo } from '../../../protocols/rtsp/rtp-info.js';
import { parseSession, serializeSession } from '../../../protocols/rtsp/session.js';
import { parseTransports, serializeTransport } from '../../../protocols/rtsp/transport.js';

function reads(parse: (text: string) => unknown, cases: Record<string, unknown>) {
  for (const [text, expected] of Object.entries(cases)) {
    it(`reads ${text}`, () => {
      expect(parse(text)).to.deep.equal(expected);
    });
  }
}

describe('the Transport header', () => {
  reads(parseTransports, {
    'RTP/AVP/TCP;unicast;interleaved=2-3;ssrc=0A13C760;mode="PLAY"': [
      { protocol: 'tcp', interleaved: [2, 3], ssrc: 0x0a13c760, mode: 'play' },
    ],
    'rtp/avp ; Interleaved = 4 ;ssrc=    1a;': [{ protocol: 'tcp', interleaved: [4, 5], ssrc: 26 }],
    'RTP/AVP/UDP;client_port=5000;server_port=0-0;ssrc=zz;source=': [
      { protocol: 'udp', clientPorts: [5000, 5001] },
    ],
    'x-real-rdt/udp,RTP/SAVP;multicast;port=6-7;ttl=1;mode="PLAY,RECORD",RTP/AVP/TCP': [
      { protocol: 'udp', profile: 'SAVP', multicast: true, ports: [6, 7], ttl: 1, mode: 'record' },
      { protocol: 'tcp' },
    ],
    'RTP/AVP;unicast;dest_addr=":4588"/":4589";src_addr="[::1]:6256"/"[::1]:6257"': [
      { protocol: 'udp', clientPorts: [4588, 4589], serverPorts: [6256, 6257], source: '::1' },
    ],
  });

  it('is written in the syntax of either version', () => {
    expect(serializeTransport({ protocol: 'udp', clientPorts: [8, 9], ssrc: 255 })).to.equal(
      'RTP/AVP;unicast;client_port=8-9;ssrc=000000FF',
    );
    expect(serializeTransport({ protocol: 'udp', clientPorts: [8, 9] }, '2.0')).to.equal(
      'RTP/AVP;unicast;dest_addr=":8"/":9"',
    );
  });

  it('is not written with a value that does not fit', () => {
    expect(() => serializeTransport({ protocol: 'tcp', interleaved: [255, 256] })).to.throw('255');
    expect(() => serializeTransport({ protocol: 'udp', source: 'a;ttl=1' })).to.throw('source');
  });
});

describe('the Session header', () => {
  reads(parseSession, {
    'a1+/= ; Timeout = 15': { id: 'a1+/=', timeoutMs: 15_000 },
    'X;timeout=0': { id: 'X' },
    'X;timeout=soon': { id: 'X' },
    ';timeout=5': undefined,
  });

  it('is written with whole seconds', () => {
    expect(serializeSession({ id: 'X', timeoutMs: 60_900 })).to.equal('X;timeout=60');
  });
});

describe('the Range header', () => {
  const start = new Date('1996-11-08T14:23:00.250Z');
  reads(parseRange, {
    'npt=now-': { unit: 'npt', startMs: 'now' },
    'NPT = 12:05:35.3 - ;time=19970123T143720Z': { unit: 'npt', startMs: 43_535_300 },
    'npt=-125': { unit: 'npt', endMs: 125_000 },
    'npt=0.000-nan': { unit: 'npt', startMs: 0 },
    'clock=19961108T142300.25Z-': { unit: 'clock', start },
    'smpte-25=10:07:00-10:07:33:05.01': {
      unit: 'smpte-25',
      start: '10:07:00',
      end: '10:07:33:05.01',
    },
    'clock=19961308T142300Z-': undefined,
    'bytes=0-1': undefined,
  });

  it('is written in its unit', () => {
    expect(serializeRange({ unit: 'npt', startMs: 0, endMs: 1500 })).to.equal('npt=0.000-1.500');
    expect(serializeRange({ unit: 'clock', start })).to.equal('clock=19961108T142300.250Z-');
    expect(() => serializeRange({ unit: 'npt', startMs: NaN })).to.throw('Range');
  });
});

describe('the RTP-Info header', () => {
  reads(parseRtpInfo, {
    'url=rtsp://a/b;c=1,2/t0;seq=45102;rtptime=12, url=t1;seq=3': [
      { url: 'rtsp://a/b;c=1,2/t0', sequenceNumber: 45102, timestamp: 12 },
      { url: 't1', sequenceNumber: 3 },
    ],
    'url=t0; seq=70000; rtptime=-1,': [{ url: 't0', timestamp: 0xffffffff }],
    'url="rtsp://a/b;seq=9" ssrc=0A13C760:seq=1;rtptime=2': [
      { url: 'rtsp://a/b;seq=9', sequenceNumber: 1, timestamp: 2, ssrc: 0x0a13c760 },
    ],
  });

  it('is written in the syntax of either version', () => {
    const info = { url: 'rtsp://a/0', sequenceNumber: 0, timestamp: 2, ssrc: 3 };
    expect(serializeRtpInfo([info, { url: 'b' }])).to.equal('url=rtsp://a/0;seq=0;rtptime=2,url=b');
    expect(serializeRtpInfo([info], '2.0')).to.equal(
      'url="rtsp://a/0" ssrc=00000003:seq=0;rtptime=2',
    );
  });
});
