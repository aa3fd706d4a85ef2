import type { Element } from '../../core/element.js';

/** The element whose warnings, counters and timers an RTP processing step uses. */
export type Host = Pick<Element, 'warn' | 'count' | 'after' | 'clock'>;

/** True while packets may be waiting unread, so that silence does not mean loss or an end. */
export type IsHeldUp = () => boolean;
