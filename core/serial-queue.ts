import { reportedElsewhere } from './errors.js';

/** Runs asynchronous steps one at a time, in order. A step that fails does not stop the next. */
export class SerialQueue {
  #last: Promise<unknown> = Promise.resolve();

  /** Resolves once the steps so far have settled. It never rejects. */
  get idle(): Promise<unknown> {
    return this.#last;
  }

  run<T>(step: () => T | Promise<T>): Promise<T> {
    const result = this.#last.then(step);
    this.#last = result.catch(reportedElsewhere);
    return result;
  }
}
