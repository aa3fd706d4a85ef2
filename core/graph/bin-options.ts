import type { ElementEvents, ElementSetup } from '../element.js';
import type { GroupFailure } from './graph.js';

/** Options of a bin. */
export interface BinOptions extends ElementSetup {
  /** Stays open when its last child has ended, until it is stopped or ended. Default: false. */
  readonly keepOpen?: boolean | undefined;
}

/** Options of one child. */
export interface ChildOptions {
  /** The crash group: when one member fails, all are destroyed and the bin goes on. */
  readonly group?: string | undefined;
}

/** Options of a graceful stop, of a bin or of one child. */
export interface StopOptions {
  /**
   * How long it may drain before it is destroyed: a bin with the error `STOP_DEADLINE`, and a child
   * with the warning `REMOVE_DEADLINE`. Default: 10,000, and none for `replace`.
   */
  readonly deadlineMs?: number | undefined;
}

/** Events of a bin. The warnings of its children are its own too. */
export interface BinEvents extends ElementEvents {
  'child-set-up': [name: string];
  'child-playing': [name: string];
  /** A child has ended, with its error if it failed. */
  'child-terminated': [name: string, error: Error | undefined];
  /** A child has called `notifyParent`. */
  'child-notification': [name: string, message: unknown];
  /** A child with a `group` has failed, and the members of that group were destroyed. */
  'group-failed': [failure: GroupFailure];
}
