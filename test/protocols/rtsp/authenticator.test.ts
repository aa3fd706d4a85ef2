import { inspect } from 'node:util';
import { expect } from 'chai';
import { parseAuthorization, parseChallenges } from '../../../protocols/rtsp/authentication.js';
import { Authenticator } from '../../../protocols/rtsp/authenticator.js';

function answer(challenges: string[], password = 'Circle of Life', cnonce = 'c') {
  const authenticator = new Authenticator({ username: 'Mufasa', password }, () => cnonce);
  authenticator.accept(challenges);
  return parseAuthorization(authenticator.authorize('GET', '/dir/index.html')!);
}

describe('Authenticator', () => {
  it('gives the response of RFC 2617, 3.5', () => {
    const challenge =
      'Digest realm="testrealm@host.com", qop="auth,auth-int", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", opaque="x"';
    expect(answer([challenge], 'Circle Of Life', '0a4f113b')).to.include({
      response: '6629fae49393a05397450978507c4ef1',
      ...{ qop: 'auth', nc: '00000001', opaque: 'x' },
    });
  });

  for (const [algorithm, response] of [
    ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
    ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ]) {
    it(`gives the ${algorithm} response of RFC 7616, 3.9.1`, () => {
      const challenge = `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v"`;
      const cnonce = 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ';
      expect(answer([challenge], undefined, cnonce)).to.include({ algorithm, response });
    });
  }

  it("gives the SHA-512-256-sess response that Python's hashlib does", () => {
    const challenge = 'Digest realm="r", nonce="n", qop=auth, algorithm=SHA-512-256-sess';
    expect(answer([challenge], 'pä')).to.include({
      response: '5b794e3db89a7f24c1738212ad23da92f010c208a234d5c9b0500816f195767a',
    });
  });

  it('mirrors only the fields of a challenge without qop (RFC 2069, 2.4 with its erratum)', () => {
    const fields = { realm: 'testrealm@host.com', nonce: 'dcd98b7102dd2f0e8b11d0f600bfb0c093' };
    const challenge = `Digest realm="${fields.realm}", nonce="${fields.nonce}"`;
    expect(answer([challenge], 'CircleOfLife')).to.deep.equal({
      ...{ scheme: 'digest', username: 'Mufasa', uri: '/dir/index.html', ...fields },
      response: '1949323746fe6a43ef61f9606e7febea',
    });
  });

  it('encodes Basic as UTF-8 (RFC 7617, 2.1), and shows no password', () => {
    const authenticator = new Authenticator({ username: 'test', password: '123£' });
    expect(authenticator.authorize('PLAY', '*')).to.equal(undefined);
    authenticator.accept(['Basic realm="foo"']);
    expect(authenticator.authorize('PLAY', '*')).to.equal('Basic dGVzdDoxMjPCow==');
    expect(inspect(authenticator, { showHidden: true })).not.to.include('123');
  });

  it('takes the strongest challenge that it knows', () => {
    const digest = (name: string) => `Digest realm="r", nonce="n", algorithm=${name}`;
    const offered = [`Basic realm="r", ${digest('MD5')}`, digest('SHA-256'), digest('SHA-9')];
    expect(answer(offered)).to.include({ algorithm: 'SHA-256' });
  });

  it('tells a new nonce from a refused password', () => {
    const authenticator = new Authenticator({ username: 'u', password: 'p' });
    const results = [
      'Bearer realm="r"',
      'Basic realm="r"',
      'Basic realm="r"',
      'Digest realm="r", nonce="1"',
      'Digest realm="r", nonce="1", stale="FALSE"',
      'Digest realm="r", nonce="1", stale=TRUE',
      'Digest realm="r", nonce="2"',
    ].map((value) => authenticator.accept([value]));
    expect(results.join(' ')).to.equal('unsupported first same renewed same renewed renewed');
  });

  it('counts the uses of each nonce', () => {
    const authenticator = new Authenticator({ username: 'u', password: 'p' });
    const counts = ['1', '1', '2'].map((nonce) => {
      authenticator.accept([`Digest realm="r", qop="auth", nonce="${nonce}"`]);
      return /nc=0+(\d)/.exec(authenticator.authorize('PLAY', '*')!)![1];
    });
    expect(counts).to.deep.equal(['1', '2', '1']);
  });
});

describe('parseChallenges', () => {
  for (const text of [
    'Digest realm="a, b=c",nonce="n=="',
    'DIGEST  Nonce = n== , Realm = "a, b=c",',
    'Digest realm="a, b=c" nonce="n=="',
    'Negotiate, Digest realm="a, b=c"; nonce="n=="',
  ]) {
    it(`reads ${text}`, () => {
      expect(parseChallenges([text])).to.deep.equal([
        { scheme: 'digest', realm: 'a, b=c', nonce: 'n==' },
      ]);
    });
  }
});
