import { expect } from 'chai';
import { allows, type ServeSettings } from '../../cli/serve-settings.js';

const account = { username: 'me', password: 'right' };

describe('who may talk through serve', () => {
  const everywhere = { host: '0.0.0.0' };
  for (const [settings, password, expected] of [
    [{}, undefined, true],
    [everywhere, undefined, false],
    [{ ...everywhere, publishLogin: account }, undefined, false],
    [{ ...everywhere, login: account }, 'right', true],
    [{ login: account }, 'wrong', false],
  ] as [ServeSettings, string | undefined, boolean][]) {
    it(`is ${expected} with ${Object.keys(settings).join(' and ') || 'no settings'} for the password ${password}`, () => {
      const hasPassword = (it: string) => it === password;
      const client = {
        protocol: 'http',
        remoteAddress: '10.0.0.2',
        username: 'me',
        hasPassword,
      } as const;
      expect(allows(settings, { ...client, action: 'talk', stream: 'door' })).to.equal(expected);
    });
  }

  for (const action of ['talk', 'publish'] as const) {
    it(`lets nobody ${action} through a proxy with no login`, () => {
      const from = (headers: object) =>
        allows({}, {
          action,
          stream: 'door',
          protocol: 'http',
          remoteAddress: '127.0.0.1',
          request: { headers: { host: 'localhost', ...headers } },
        } as never);
      expect([from({}), from({ 'x-forwarded-for': '10.0.0.2' })]).to.eql([true, false]);
    });
  }
});
