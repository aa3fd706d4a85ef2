import { reportedElsewhere } from './errors.js';

/** Gives the results of `step` in order, while up to `width` steps run at once. */
export async function* lookAhead<Item, Result>(
  items: Iterable<Item>,
  width: number,
  step: (item: Item) => Promise<Result>,
): AsyncGenerator<Result, undefined> {
  const running: Promise<Result>[] = [];
  try {
    for (const item of items) {
      const result = step(item);
      result.catch(reportedElsewhere);
      const oldest = running.push(result) >= width ? running.shift() : undefined;
      if (oldest) yield await oldest;
    }
    for (let oldest; (oldest = running.shift());) yield await oldest;
  } finally {
    // The caller may be about to close what the steps are using.
    await Promise.allSettled(running);
  }
}
