import type { ManualClock } from '../../../testing/index.js';
import type { Shot } from './shots.js';

/** Shots are sent in ticks of this length, as a network card's interrupts would. */
const TICK_MS = 5;

/** Hands on the shots that are due, each time that some are. */
export function sendOnTime(
  clock: ManualClock,
  shots: readonly Shot[],
  send: (due: readonly Shot[]) => void,
): Promise<void> {
  const zeroMs = clock.now();
  const dueMs = ({ sentMs }: Shot) => zeroMs + TICK_MS * Math.ceil(sentMs / TICK_MS);
  return new Promise((resolve) => {
    const sendFrom = (first: number): void => {
      if (first === shots.length) return void clock.schedule(TICK_MS, resolve);
      let end = first;
      while (end < shots.length && dueMs(shots[end]) === dueMs(shots[first])) end++;
      clock.schedule(dueMs(shots[first]) - clock.now(), () => {
        send(shots.slice(first, end));
        sendFrom(end);
      });
    };
    sendFrom(0);
  });
}
