import type { WebRtcSinkBin } from '../../../bins/webrtc/webrtc-sink-bin.js';
import type { Frame } from '../../../core/chunks.js';
import type { HttpRequest } from '../../../net/http/http-reply.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import { onlySends, sectionFor } from '../../../protocols/webrtc/negotiate.js';
import type { Offer } from '../../../protocols/webrtc/offer.js';
import type { GatewayContext } from '../../feature.js';
import { accessOf } from '../../http-access.js';
import type { GatewayStream } from '../../stream.js';
import { TalkFloor } from './talk-floor.js';

/**
 * Leads viewers' microphones to their cameras. An offer that only talks is refused if it cannot.
 * One that also watches is never refused for its microphone.
 */
export class Talk {
  readonly #gateway: GatewayContext;
  readonly #floors = new WeakMap<GatewayStream, TalkFloor>();

  constructor(gateway: GatewayContext) {
    this.#gateway = gateway;
  }

  /** True if the offer has a microphone that is to be taken. */
  async admits(stream: GatewayStream, offer: Offer, request: HttpRequest): Promise<boolean> {
    if (stream.options.talk !== true || !sectionFor(offer, 'audio', 'sendonly')) return false;
    if (await this.#gateway.allows(accessOf(request, 'talk', stream.name))) return true;
    if (!onlySends(offer)) return false;
    throw new RequestRefusal(403, 'FORBIDDEN', 'Talking is not allowed.');
  }

  /** For an offer that only talks, it destroys the viewer and throws if the floor is not free. */
  listenTo(viewer: WebRtcSinkBin, stream: GatewayStream, offer: Offer): void {
    const floor = this.#floors.get(stream) ?? new TalkFloor(stream);
    this.#floors.set(stream, floor);
    try {
      if (onlySends(offer)) floor.take(viewer);
    } catch (thrown) {
      viewer.destroy();
      throw thrown;
    }
    viewer.microphone?.on('data', (frame: Frame) => floor.say(viewer, frame));
    viewer.once('close', () => floor.leave(viewer));
  }

  tick(stream: GatewayStream): void {
    this.#floors.get(stream)?.tick();
  }
}
