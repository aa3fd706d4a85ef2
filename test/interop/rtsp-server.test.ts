import { expect } from 'chai';
import { DemoCamera } from '../../cli/demo-camera.js';
import { RtspServer } from '../../net/rtsp-server/server.js';
import { CLIP, decodeAudio, pictureHashes } from '../support/media.js';
import { describeWith } from '../support/programs.js';

describeWith(['ffmpeg'], 'RtspServer, read by ffmpeg', () => {
  for (const transport of ['tcp', 'udp']) {
    it(`gives identical pictures over ${transport}, and a late reader joins at a key frame`, async () => {
      const source = await pictureHashes(CLIP.video);
      const camera = await DemoCamera.load();
      await using server = new RtspServer({ port: 0 });
      server.mount('/camera', camera);
      await server.listen();
      const url = `${server.url}/camera`;
      const args = ['-rtsp_transport', transport, '-analyzeduration', '200000'];
      try {
        expect(await pictureHashes(url, args, ['-frames:v', '50'])).to.eql(source.slice(0, 50));
        const [late, sound] = await Promise.all([
          pictureHashes(url, args, ['-frames:v', '10']),
          decodeAudio(url, args, ['-t', '0.5']),
        ]);
        const first = source.indexOf(late[0]);
        expect(first % CLIP.frameRate).to.equal(0);
        expect(late).to.eql(source.slice(first, first + 10));
        expect(sound.loudnessDb).to.be.within(-35, -18);
      } finally {
        await camera.stop();
      }
    });
  }
});
