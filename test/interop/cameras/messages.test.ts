import { expect } from 'chai';
import type { Frame } from '../../../index.js';
import { frameOf } from '../../support/encoded.js';
import { failure } from '../../support/camera.js';
import { describeWith } from '../../support/programs.js';
import { unitsOf } from '../../support/rtp.js';
import { joinUnits } from '../../../protocols/codecs/nal/framing.js';
import {
  audio,
  expectPictures,
  expectWhole,
  headers,
  play,
  replies,
  unharmedBy,
  video,
  type Script,
} from './play.js';

const sets = (value: string) => (text: string) =>
  text.replace(/sprop-parameter-sets=[^;\r]*/, value && `sprop-parameter-sets=${value}`);
const withoutSets = (frame: Frame) =>
  frame.format.type === 'video'
    ? [{ ...frame, data: joinUnits(unitsOf(frame).filter((it) => ![7, 8].includes(it[0] & 31))) }]
    : undefined;
const head = (rewrite: (text: string) => string) =>
  replies((text) => text.replace(/^.*?\r\n\r\n/s, rewrite));

describeWith(['ffmpeg'], 'cameras: messages and SDP', () => {
  unharmedBy({
    'replies split at every byte': {
      bytes: (data, at) => (at ? undefined : [...data].map((byte) => Buffer.of(byte))),
    },
    'LF line ends': head((text) => text.replaceAll('\r', '')),
    'headers in lower case': head((text) => text.replace(/^[\w-]+:/gm, (it) => it.toLowerCase())),
    'stray spaces': head((text) => text.replace(/^([\w-]+): (.*)/gm, '$1 :   $2 \t')),
    'empty lines between replies': replies((text) => `\r\n${text}\r\n\r\n`),
    'no reason phrase': replies((text) => text.replace('200 OK', '200')),
    'no Content-Type': headers('DESCRIBE', () => ({ 'Content-Type': undefined })),
    'no CSeq': replies((text) => text.replace(/CSeq.*\r\n/, '')),
    'a CSeq that is always 1': replies((text) => text.replace(/CSeq.*/, 'CSeq: 1')),
    'OPTIONS refused': {
      respond: ({ method }, response) => void (method === 'OPTIONS' && (response.status = 501)),
    },
    'no v=, o=, s=, c= or t=': { sdp: (text) => text.replace(/^[vosct]=.*\r\n/gm, '') },
    'broken o= and c= lines': {
      sdp: (text) => text.replace(/^o=.*/m, 'o=- 1001 1 IN').replace(/^c=.*/m, 'c=IN'),
    },
    'a NUL after the SDP': { sdp: (text) => `${text}\0` },
    'audio before video': { tracks: [audio, video] },
    'one payload type in two sections': {
      sdp: (text) => text.replace(/([ :])97\b/g, '$196'),
      rtp: (packet) => [{ ...packet, payloadType: 96 }],
    },
    'fmtp keys and encoding names in any case': {
      sdp: (text) =>
        text
          .replace(/sizelength|config|sprop-parameter-sets/g, (it) => it.toUpperCase())
          .replace('H264', 'h264'),
    },
    'parameter sets only in the SDP': { frame: withoutSets },
    'parameter sets only in band': { sdp: sets('') },
    'parameter sets that are corrupt in the SDP': { sdp: sets('Z0IA,aM4') },
    'other parameter sets in the SDP': { sdp: sets('Z0IAHpWoKA9k,aM48gA==') },
  });

  it("answers the server's OPTIONS, and 501 to its other requests", async () => {
    const { camera } = await expectWhole({
      ending: 'bye',
      frame(_, { track, frameIndex, connection }) {
        if (track > 0 || frameIndex !== 5) return;
        connection.write('OPTIONS * RTSP/1.0\r\nCSeq: 7\r\n\r\n');
        connection.write('ANNOUNCE rtsp://c/ RTSP/1.0\r\nCSeq: 8\r\nContent-Length: 3\r\n\r\nv=0');
      },
    });
    const answers = camera.responses.map((it) => `${it.headers.get('CSeq')}: ${it.status}`);
    expect(answers).to.deep.equal(['7: 200', '8: 501']);
  });

  it("leaves out a vendor's section, with a warning", async () => {
    const section = 'm=application/VENDOR 0 RTP/AVP smart/1/90000\r\na=control:vendor\r\n';
    const { warnings } = await expectWhole({ sdp: (text) => text.replace('m=', `${section}m=`) });
    expect(warnings).to.include('TRACK_LEFT_OUT');
  });

  for (const fault of ['silence', 'a reset', '401']) {
    it(`leaves out sound whose SETUP is met with ${fault}`, async () => {
      const respond: Script['respond'] = ({ method, url }, response, connection) => {
        if (method !== 'SETUP' || !url.endsWith('1')) return undefined;
        if (fault === 'a reset') connection.reset();
        response.status = 401;
        return fault === '401' ? undefined : null;
      };
      const { warnings } = await expectPictures(
        { respond },
        fault === 'silence' ? { timeoutMs: 1000 } : {},
      );
      expect(warnings).to.include('TRACK_LEFT_OUT');
    });
  }

  it('names the codecs when no track can be used', async () => {
    const rtpmap = { payloadType: 96, encodingName: 'MP4V-ES', clockRate: 90_000 };
    const format = {
      type: 'video',
      codec: 'mp4v-es',
      clockRate: 90_000,
      rtpmap,
      fmtp: {},
    } as const;
    const tracks = [{ format, frames: [frameOf(format, Buffer.alloc(9), 0)] }];
    expect((await failure(play({ tracks }), 'NO_USABLE_TRACK')).message).to.contain('mp4v-es');
  });
});
