import type { Element } from '../../core/element.js';

/** The element on whose behalf a step of RTP's way runs. */
export type Host = Pick<Element, 'warn' | 'count' | 'after' | 'clock'>;

/** True while packets may have arrived that have not been handed on, so that silence says nothing. */
export type IsHeldUp = () => boolean;
