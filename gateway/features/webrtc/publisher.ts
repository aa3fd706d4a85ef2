import { WebRtcSourceBin } from '../../../bins/webrtc/webrtc-source-bin.js';
import type { WebRtcSourceBinOptions } from '../../../bins/webrtc/webrtc-source-bin.js';
import { reportedElsewhere } from '../../../core/errors.js';
import { RequestRefusal } from '../../../net/http/request-refusal.js';
import { replacedMessage } from '../../../net/publisher-claims.js';
import type { GatewayContext } from '../../feature.js';

/** Gives a name to a publisher, whose stream begins once they have connected. */
export function admitPublisher(
  { name, remoteAddress }: { readonly name: string; readonly remoteAddress: string },
  options: WebRtcSourceBinOptions,
  { naming, publish, warn }: GatewayContext,
): WebRtcSourceBin {
  const source = new WebRtcSourceBin(options);
  const claim = naming.claims.claim(name, {
    get silentMs() {
      return source.silentMs;
    },
    replace() {
      warn('PUBLISHER_REPLACED', `${name}: ${replacedMessage(remoteAddress, source.silentMs)}`);
      source.stop().catch(reportedElsewhere);
    },
  });
  if (typeof claim === 'string') {
    source.destroy();
    warn('PUBLISHER_REFUSED', `Refused a publisher at ${remoteAddress} over WHIP. ${claim}`);
    throw new RequestRefusal(409, 'PUBLISHER_REFUSED', claim);
  }
  source.once('stopping', claim).once('close', claim);
  source.once('connected', () => publish(name, source));
  return source;
}
