import { inspect } from 'node:util';
import { expect } from 'chai';
import { RtspHeaders } from '../../../protocols/rtsp/headers.js';
import {
  rtspRequest,
  rtspResponse,
  serializeRtspMessage,
} from '../../../protocols/rtsp/message.js';

describe('RtspHeaders', () => {
  it('matches any case, and keeps order and repeats', () => {
    const headers = new RtspHeaders({ CSeq: 1, Skipped: undefined, A: 'x' }).append('a', 'y');
    expect(headers.getAll('A')).to.deep.equal(['x', 'y']);
    headers.set('cseq', 2).delete('A');
    expect([...headers.append('B', 'z')].join(' ')).to.equal('cseq,2 B,z');
  });

  for (const [name, value] of [
    ['A', 'b\r\nC: d'],
    ['A', 'b\0'],
    ['A: b', 'c'],
    ['', 'c'],
  ]) {
    it(`refuses ${JSON.stringify([name, value])}`, () => {
      expect(() => new RtspHeaders().set(name, value))
        .to.throw()
        .with.property('code', 'INVALID_HEADER');
    });
  }

  it('hides a login when it is printed', () => {
    const request = rtspRequest('PLAY', '*', { headers: { authorization: 'Basic dTpw', CSeq: 4 } });
    expect(inspect(request)).to.include('CSeq').and.not.include('dTpw');
    expect(JSON.stringify(request)).to.include('CSeq').and.not.include('dTpw');
  });
});

describe('serializeRtspMessage', () => {
  it('writes a request with the length of its body in bytes', () => {
    const request = rtspRequest('SET_PARAMETER', 'rtsp://a/b', { headers: { CSeq: 1 }, body: 'é' });
    expect(request.headers.get('content-length')).to.equal('2');
    expect(serializeRtspMessage(request).toString()).to.equal(
      'SET_PARAMETER rtsp://a/b RTSP/1.0\r\nCSeq: 1\r\nContent-Length: 2\r\n\r\né',
    );
  });

  it('writes a response with its standard reason', () => {
    expect(serializeRtspMessage(rtspResponse(454, { version: '2.0' })).toString()).to.equal(
      'RTSP/2.0 454 Session Not Found\r\n\r\n',
    );
  });

  for (const [what, message] of Object.entries({
    'a line break in the URL': rtspRequest('PLAY', 'rtsp://a/\r\nB: c'),
    'a space in the URL': rtspRequest('PLAY', 'rtsp://a/ b'),
    'a space in the method': rtspRequest('PLAY x', '*'),
    'a line break in the reason': rtspResponse(200, { reason: 'OK\nA: b' }),
    'a status of two digits': rtspResponse(20),
    'a frame too long for its header': {
      type: 'data',
      channel: 0,
      data: Buffer.alloc(65536),
    } as const,
  })) {
    it(`refuses ${what}`, () => {
      expect(() => serializeRtspMessage(message))
        .to.throw()
        .with.property('code', 'INVALID_MESSAGE');
    });
  }
});
