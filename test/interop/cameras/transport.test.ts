import { createSocket } from 'node:dgram';
import { expect } from 'chai';
import { serializeRtpPacket } from '../../../index.js';
import { ManualClock } from '../../../testing/manual-clock.js';
import { describeWith } from '../../support/programs.js';
import { expectWhole, headers, unharmedBy, type Script } from './play.js';

const transport = (change: (text: string) => string) =>
  headers('SETUP', ({ Transport }) => ({ Transport: change(Transport) }));
const UDP = { transport: 'udp' } as const;

/** Lets a minute pass in the middle of the stream, and returns the camera. */
async function playForAMinute(script: Script) {
  const clock = new ManualClock();
  const frame: Script['frame'] = async (_, { track, frameIndex }) => {
    if (track === 0 && frameIndex >= 10 && frameIndex < 70) await clock.advance(1000);
  };
  return (await expectWhole({ ...script, frame }, { clock })).camera;
}

describeWith(['ffmpeg'], 'cameras: transport and keep-alive', () => {
  unharmedBy({
    'other channels than it asked for': transport((text) =>
      text.replace(/=(\d)-(\d)/, (_, a, b) => `=${9 - Number(b) * 2}-${20 + Number(a)}`),
    ),
    'loose Transport syntax': transport(
      (text) => `${text.replaceAll(';', '; ')};ttl=;ssrc=zz;mode`,
    ),
    'a Transport that does not say TCP': transport((text) => text.replace('/TCP', '')),
    'no Transport in the answer': headers('SETUP', () => ({ Transport: undefined })),
    'a PLAY that needs Range, and a 401 without User-Agent': {
      respond({ method, headers }, response) {
        if (method === 'PLAY' && !headers.has('Range')) response.status = 400;
        if (!headers.has('User-Agent')) response.status = 401;
      },
    },
  });

  it('goes over to TCP after 461', async () => {
    const respond: Script['respond'] = ({ headers }, response) => {
      if (headers.get('Transport')?.includes('client_port')) response.status = 461;
    };
    const { camera } = await expectWhole({ respond }, { transport: 'auto' });
    expect(camera.connections.at(-1)!.transport).to.equal('tcp');
  });

  it('goes over to TCP when UDP is set up but blocked', async () => {
    const eachConnection = (index: number): Script =>
      index === 0 ? { rtp: () => [], rtcp: () => [], ending: 'silence' } : {};
    const { camera, warnings } = await expectWhole({ eachConnection }, { transport: 'auto' });
    expect(camera.connections.map((it) => it.transport)).to.deep.equal(['udp', 'tcp']);
    expect(warnings).to.include('TRANSPORT_CHANGED');
  });

  unharmedBy(
    {
      'no server_port': transport((text) => text.replace(/;server_port=[\d-]+/, '')),
      'datagrams of 10 kB': { maxPayloadBytes: 10_000 },
    },
    UDP,
  );

  it('takes datagrams from another port than the one that was named', async () => {
    await using socket = createSocket('udp4');
    const ports: number[] = [];
    const script: Script = {
      ending: 'bye',
      respond({ method, headers }) {
        if (method === 'SETUP')
          ports.push(Number(/port=(\d+)/.exec(headers.get('Transport')!)![1]));
      },
      rtp(packet, { track }) {
        socket.send(serializeRtpPacket(packet), ports[track], '127.0.0.1');
        return [];
      },
    };
    await expectWhole(script, UDP);
  });

  it('refreshes at half the time-out, and reports at least every 5 s, on TCP too', async () => {
    const camera = await playForAMinute(
      headers('SETUP', ({ Session }) => ({
        Session: Session.replace(';timeout=60', '; timeout=15'),
      })),
    );
    expect(camera.requests.filter((it) => it.method === 'GET_PARAMETER').length).to.be.within(7, 8);
    expect(camera.rtcp.filter((it) => it.type === 'receiver-report').length).to.be.least(2 * 12);
  });

  it('keeps alive by OPTIONS where GET_PARAMETER is refused', async () => {
    const camera = await playForAMinute({
      respond: ({ method }, response) =>
        void (method === 'GET_PARAMETER' && (response.status = 405)),
    });
    expect(camera.requests.slice(5).map((it) => it.method)).to.include('OPTIONS');
  });

  it('plays on when keep-alives are never answered', async () => {
    const camera = await playForAMinute({
      respond: ({ method, headers }) =>
        /OPTIONS|GET_/.test(method) && headers.has('Session') ? null : undefined,
    });
    expect(camera.connections).to.have.length(1);
  });

  it('sends TEARDOWN, and does not wait long for an answer', async () => {
    const respond: Script['respond'] = ({ method }) => (method === 'TEARDOWN' ? null : undefined);
    const { camera } = await expectWhole({ ending: 'bye', respond });
    expect(camera.requests.at(-1)!.method).to.equal('TEARDOWN');
  });

  it('waits for a camera that answers 453', async () => {
    const busy: Script = { respond: (_, response) => void (response.status = 453) };
    const stop = new AbortController();
    const eachConnection = (index: number): Script => {
      if (index > 2) stop.abort();
      return index === 2 ? {} : busy;
    };
    const backoff = { initialMs: 1 };
    await expectWhole(
      { eachConnection },
      { onConnectionClosed: 'reconnect', backoff, signal: stop.signal },
    );
  });
});
