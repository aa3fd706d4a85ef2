import { expect } from 'chai';
import { clip, closedUrl, startCamera, withLogin } from '../support/camera.js';
import { millrace } from '../support/cli.js';
import { slowVideoCamera } from '../support/endurance.js';

const SECTIONS = [
  'm=audio 0 RTP/AVP 8',
  'm=video 0 RTP/AVP 26',
  'm=audio 0 RTP/AVP 98\r\na=rtpmap:98 G726-16/8000',
  'm=application 0 RTP/AVP 107\r\na=rtpmap:107 vnd.onvif.metadata/90000',
  'm=application/VENDOR 0 RTP/AVP smart/1/90000',
];

describe('millrace probe', () => {
  it('lists the tracks in their order as JSON, and sets none up', async () => {
    await using camera = await startCamera({
      sdp: (text) => `${text}${SECTIONS.join('\r\n')}\r\n`,
    });
    const url = `${camera.url}?password=hunter2`;
    const { status, stdout } = await millrace(['probe', url, '--json']).exited;
    const { tracks, advice } = JSON.parse(stdout);
    expect(tracks.map((it: { codec: string }) => it.codec).join(' ')).to.equal(
      'h264 aac pcma mjpeg g726-16 onvif-metadata smart',
    );
    expect(tracks[0]).to.include({ type: 'video', width: 640, height: 360 });
    expect(tracks[6]).to.include({ type: 'application', supported: false });
    expect(advice.join()).to.contain('g726-16');
    expect(stdout).not.to.contain('hunter2');
    expect(camera.requests.map((it) => it.method)).to.deep.equal(['OPTIONS', 'DESCRIBE']);
    expect(status).to.equal(0);
  });

  it('measures with --play, and advises on key frames that are far apart', async () => {
    const slow = clip.video.slice(0, 51).map((it) => ({ ...it, pts: 8 * it.pts, dts: 8 * it.dts }));
    await using camera = await startCamera({ tracks: [slow], ending: 'silence' });
    const { stdout } = await millrace(['probe', camera.url, '--play']).exited;
    expect(stdout).to.match(
      /^0: video h264, 640x360, 3\.1 fps, \d+ kbit\/s, a key frame every 8\.0 s/,
    );
    expect(stdout).to.contain('Key frames are 8 s apart: HLS will lag; lower the I-frame interval');
  });

  it('names a false clock in its advice, and in --json', async () => {
    await using camera = await slowVideoCamera(0.01);
    const { stdout } = await millrace(['probe', camera.url, '--play', '--duration=20', '--json'])
      .exited;
    const { timeline, advice } = JSON.parse(stdout);
    expect(timeline.state).to.equal('repaired');
    expect(advice.join('\n')).to.match(
      /^The video clock is false.* advance 0\.9[56]\d? s in a second/m,
    );
  });

  it('prints the exchange with --verbose, and no secret', async () => {
    const login = { username: 'admin', password: 'hunter2', schemes: ['basic'] } as const;
    await using camera = await startCamera({ login });
    const url = withLogin(`${camera.url}?pwd=hunter2`, 'admin:hunter2');
    const { stderr } = await millrace(['probe', url, '--verbose']).exited;
    expect(stderr)
      .to.contain('> DESCRIBE rtsp://')
      .and.contain('< RTSP/1.0 401')
      .and.contain('< m=video');
    expect(stderr).not.to.contain('hunter2').and.not.contain(btoa('admin:hunter2'));
  });

  it('exits 1 for a camera that is down', async () => {
    const { status, stderr } = await millrace(['probe', await closedUrl()]).exited;
    expect([status, stderr.match(/\[\w+\]/)![0]]).to.deep.equal([1, '[CONNECTION_FAILED]']);
  });
});
