import { inspect } from 'node:util';
import { expect } from 'chai';
import { isPath, openSource } from '../../pipelines/open-source.js';

describe('openSource', () => {
  for (const source of [
    'rtsp//admin:hunter2@cam/s',
    'rtsp:/admin:hunter2@cam/s',
    'rtsp:\\\\admin:hunter2@cam',
    '“rtsp://admin:hunter2@cam/s”',
    '//admin:hunter2@cam/s',
    'admin:/hunter2@cam/s',
    '10.0.0.5/user=admin&password=hunter2',
  ]) {
    it(`refuses ${source} without repeating the password`, () => {
      expect(() => openSource({ source }))
        .to.throw()
        .that.includes({ code: 'INVALID_URL' })
        .and.satisfies((error: Error) => !inspect(error).includes('hunter2'));
    });
  }

  it('takes paths for paths', () => {
    const paths = ['rtsp/a.mp4', 'a@b.mp4', '10:30.mp4', './10:30@door.mp4', 'C:\\a@b.mp4'];
    expect(paths.filter(isPath)).to.deep.equal(paths);
  });
});
