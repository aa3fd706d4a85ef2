import { choiceOption, invalidOption } from '../../core/options.js';
import { SerialQueue } from '../../core/serial-queue.js';
import type { MergedTrack } from '../../elements/track-merger.js';
import { clientSettings, type ClientSettings } from '../../net/rtsp/client/options.js';
import { Publisher } from '../../net/rtsp/client/publisher.js';
import { portRangeOption, type PortRange } from '../../net/rtp/udp-pair.js';
import { withoutSecrets } from '../../net/rtsp/without-secrets.js';
import { PublishingSender, type PublishingSession } from '../publishing-sender.js';
import type { RtspSinkBinOptions } from './rtsp-sink-bin.js';

interface RtspSession extends PublishingSession {
  readonly publisher: Publisher;
}

/** Sends frames to an RTSP server, and can pause. */
export class RtspSender extends PublishingSender<RtspSession> {
  readonly #client: ClientSettings;
  readonly #transport: 'tcp' | 'udp';
  readonly #portRange: PortRange | undefined;
  readonly #commands = new SerialQueue();

  constructor(options: RtspSinkBinOptions) {
    super(options);
    const { transport = 'tcp', portRange } = options;
    this.#client = clientSettings(options);
    this.#transport = choiceOption('transport', transport, ['tcp', 'udp']);
    if (transport === 'udp' && this.#client.url.secure) {
      throw invalidOption('transport', "'tcp' for rtsps://, as UDP is not encrypted", transport);
    }
    this.#portRange = portRange && portRangeOption('portRange', portRange);
  }

  /** Takes effect after the calls before it. */
  setPaused(isPaused: boolean): Promise<void> {
    return this.#commands.run(async () => {
      if (isPaused === this.isPaused) return;
      const publisher = this.openSession?.publisher;
      if (!isPaused) await publisher?.record();
      this.isPaused = isPaused;
      if (isPaused) await publisher?.pause();
    });
  }

  protected override createSession(
    tracks: readonly MergedTrack[],
    lost: (reason: unknown) => void,
  ): RtspSession {
    const publisher = new Publisher(
      { ...this.#client, clock: this.clock },
      {
        message: (message) => this.emit(message.type, withoutSecrets(message)),
        warn: (code, message) => this.warn(code, message),
        closed: lost,
      },
    );
    return {
      publisher,
      open: async () => {
        const formats = tracks.map(({ format }) => format);
        await publisher.open(formats, this.#transport, this.#portRange);
        if (this.isPaused) await publisher.pause();
      },
      takes: ({ track }) => tracks.includes(track),
      send: ({ track, frame }) => publisher.send(tracks.indexOf(track), frame),
      finish: () => publisher.finish(),
      close: () => publisher.close(),
    };
  }
}
