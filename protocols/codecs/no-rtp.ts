import { MillraceError } from '../../core/errors.js';
import type { Codec } from './codec.js';

type RtpPart = Pick<
  Codec,
  'encodingNames' | 'fromRtpFormat' | 'toRtpFormat' | 'createDepacketizer' | 'packetize'
>;

/** The RTP part of a codec that only files have. */
export function noRtp(message: string): RtpPart {
  const refuse = (): never => {
    throw new MillraceError('UNSUPPORTED_CODEC', message);
  };
  return {
    encodingNames: [],
    fromRtpFormat: refuse,
    toRtpFormat: refuse,
    createDepacketizer: refuse,
    packetize: refuse,
  };
}
