import { expect } from 'chai';
import { isEndless, toPayload, type JobSpec } from '../../jobs/payload.js';

const hls = (source: string, more = {}): JobSpec => ({
  command: 'hls',
  source,
  directory: '/out',
  ...more,
});

describe('the payload of a job', () => {
  for (const source of [
    'rtsp://admin:hunter2@cam/s',
    'rtsp://admin:hunter2 b@cam/s',
    'rtsp://my name:hunter2@cam/s',
    'rtsp://admin:12/hunter2@cam/s',
    'rtsp://admin:${A}hunter2@cam/s',
    'rtsp://admin:$${hunter2}@cam/s',
    'rtsp://admin:***@cam/s',
    'admin:hunter2@cam/s',
    'admin:/hunter2@cam/s',
    'rtsp:/admin:hunter2@cam',
    'rtsp//admin:hunter2@cam',
    '//admin:hunter2@cam',
    '${SCHEME}://admin:hunter2@cam',
    '${CAM}/s?password=hunter2',
    'cam/s?password=hunter2',
    'rtsp://cam/s?password= hunter2',
    'rtsp://cam/s?password=${A} hunter2',
    'rtsp://cam/s?auth=YWRtaW46aHVudGVyMg==',
    'rtsp://cam/s?auth=basic&pwd=hunter2',
    'rtsp://admin:${A}@cam/s?pwd=hunter2',
  ]) {
    it(`is refused with the source ${source}`, () => {
      expect(() => toPayload(hls(source), undefined))
        .to.throw('may not hold a password')
        .with.property('message')
        .not.to.contain('hunter2');
    });
  }

  it('may hold variables, settings that only look like passwords, and any rooted path', () => {
    for (const source of [
      'rtsp://admin:${A}@cam:554/s',
      'rtsp://${USER}:${A}${B}@${HOST}:${PORT}/s',
      'rtsp://admin:@cam/s',
      'rtsp://admin@cam:554/s',
      'rtsp://cam/s?auth=basic',
      'rtsp://cam/s?auth=Digest&profiletoken=main',
      'rtsp://cam/user=admin_password=${A}_channel=1.sdp',
      '${CAM}/s?password=${A}&channel=1',
      '/films/12:00@home/token=1.mp4',
    ])
      expect(toPayload(hls(source), undefined).spec.source).to.equal(source);
  });

  it('is that of a camera if the source starts with a variable and names no MP4 file', () => {
    const sources = ['${CAM}', '${CAM}/s?password=${A}', '${FILMS}/a.mp4'];
    expect(sources.map((source) => isEndless(hls(source)))).to.eql([true, true, false]);
  });
});
