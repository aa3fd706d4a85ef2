import { inspect } from 'node:util';
import { expect } from 'chai';
import { JobQueue, JobWorker } from '../../jobs/index.js';
import { redisSettings } from '../../jobs/redis-options.js';
import { parseRedisUrl } from '../../jobs/redis-url.js';

describe('the options for Redis', () => {
  it('name sentinels, their primary, a database and two logins in one URL', () => {
    const url =
      'rediss+sentinel://ann:p%2F@:100%@a,[::1]:7/jobs/3?sentinelUsername=bob&sentinelPassword=a+b=@';
    expect(parseRedisUrl(url)).to.eql({
      kind: 'sentinel',
      endpoints: [
        { host: 'a', port: 26_379 },
        { host: '::1', port: 7 },
      ],
      label: 'a,[::1]:7',
      isTls: true,
      login: { username: 'ann', password: 'p/@:100%' },
      sentinelLogin: { username: 'bob', password: 'a+b=@' },
      name: 'jobs',
      db: 3,
    });
  });

  it('put the prefix in braces on a cluster only, and only if it has none', () => {
    const prefixOf = (redis: string, prefix?: string) => redisSettings({ redis, prefix }).prefix;
    expect(prefixOf('redis://a')).to.equal('millrace');
    expect(prefixOf('redis+sentinel://a/jobs')).to.equal('millrace');
    expect(prefixOf('redis://a', '{site}')).to.equal('{site}');
    expect(prefixOf('redis+cluster://a')).to.equal('{millrace}');
    expect(prefixOf('redis+cluster://a', 'x.{site}')).to.equal('x.{site}');
    for (const prefix of ['', '{}', '{a', '{a}{b}'])
      expect(() => prefixOf('redis://a', prefix), prefix).to.throw('"prefix"');
  });

  it('refuse a wrong URL without showing its password', () => {
    for (const redis of [
      'http://:hunter2@a',
      'redis+sentinel://:hunter2@a',
      'redis+sentinel://:hunter2@a/jobs?password=hunter2',
      'redis+sentinel://ann:hunter2/x@a/jobs',
      'redis+cluster://:hunter2@a/1',
      'redis+cluster://:hunter2@a,',
      'redis+cluster://:hunter2@a:70000',
      'redis+cluster://ann:hunter2?@a',
    ]) {
      expect(() => new JobQueue({ redis }), redis)
        .to.throw('"redis" must be')
        .that.satisfies((error: Error) => !inspect(error).includes('hunter2'));
    }
  });

  it('refuse TLS settings that would be ignored, or could never work', () => {
    const create = (redis: string, redisTls: object) => () => new JobWorker({ redis, redisTls });
    expect(create('redis://a', { servername: 'a' })).to.throw('rediss');
    expect(create('rediss://a', { cert: 'x' })).to.throw('its key');
    expect(create('rediss://a', { cert: 'x', key: 'y' })).to.throw('cannot be used');
  });
});
