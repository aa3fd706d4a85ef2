import type { Frame } from '../../../core/chunks.js';
import type { Input } from '../../../core/element.js';
import { MillraceError, toMillraceError, type Warning } from '../../../core/errors.js';
import { backchannelBusy, noBackchannel } from '../../../bins/rtsp-source/speaker.js';
import type { GatewayStream } from '../../stream.js';

/** A speaker who has sent nothing for this long makes way for another. */
const SILENCE_MS = 1000;
/** Half a second of a browser's packets. More would stay as delay for as long as they talk. */
const MAX_WAITING_FRAMES = 25;

interface Turn {
  readonly speaker: object;
  readonly backchannel: Input<Frame>;
  heardAtMs: number;
  samples: number;
}

/** Gives a camera's speaker to one viewer at a time. */
export class TalkFloor {
  readonly #stream: GatewayStream;
  /** Each is told of once, and again only after they have had a turn. */
  readonly #refused = new WeakSet();
  #turn: Turn | undefined;

  constructor(stream: GatewayStream) {
    this.#stream = stream;
  }

  /** Throws `BACKCHANNEL_BUSY` or `NO_BACKCHANNEL`. */
  take(speaker: object): Turn {
    if (this.#turn?.speaker === speaker) return this.#turn;
    if (this.#turn) throw backchannelBusy();
    const backchannel = this.#stream.shared.source?.traits?.openBackchannel?.();
    if (!backchannel)
      throw noBackchannel('The source of this stream is no camera that can be talked to.');
    backchannel.on('warning', (warning: Warning) => this.#stream.warn(warning));
    backchannel.on('error', (error: Error) => this.#refuse(speaker, error));
    backchannel.once('close', () => {
      if (this.#turn?.backchannel === backchannel) this.#turn = undefined;
    });
    return (this.#turn = { speaker, backchannel, heardAtMs: this.#stream.clock.now(), samples: 0 });
  }

  /** Plays a frame of G.711, if its speaker has the floor or can get it. */
  say(speaker: object, frame: Frame): void {
    let turn;
    try {
      turn = this.take(speaker);
    } catch (thrown) {
      this.#refuse(speaker, thrown);
      return;
    }
    const { backchannel, samples: pts } = turn;
    if (pts === 0) this.#refused.delete(speaker);
    turn.heardAtMs = this.#stream.clock.now();
    if (!backchannel.writable || backchannel.writableLength >= MAX_WAITING_FRAMES) {
      this.#refuse(
        speaker,
        new MillraceError('FRAMES_DROPPED', 'It came faster than it can be played.'),
      );
      return;
    }
    // Arrival already has the pauses in it. To play them again would add them to the delay.
    turn.samples += frame.data.length;
    backchannel.write({ ...frame, pts, dts: pts });
  }

  /** The floor is free once what they have said has been played. */
  leave(speaker: object): void {
    if (this.#turn?.speaker === speaker && this.#turn.backchannel.writable)
      this.#turn.backchannel.end();
  }

  tick(): void {
    const turn = this.#turn;
    if (turn && this.#stream.clock.now() - turn.heardAtMs >= SILENCE_MS) this.leave(turn.speaker);
  }

  #refuse(speaker: object, thrown: unknown): void {
    if (this.#refused.has(speaker)) return;
    this.#refused.add(speaker);
    const { code, message } = toMillraceError(thrown);
    this.#stream.warn({ code, message: `A viewer's audio is dropped. ${message}`, count: 1 });
  }
}
