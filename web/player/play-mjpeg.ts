import { next, sleep, type Attempt } from './attempt.js';

const SNAPSHOT_INTERVAL_MS = 1000;

/** Shows an MJPEG camera in an `<img>`: live if a connection is free, and else by snapshots. */
export async function playMjpeg(attempt: Attempt, image: HTMLImageElement): Promise<void> {
  const { address, signal, hasConnection } = attempt;
  const failed = next(image, 'error', signal).then(() => true);
  const show = (file: string): void => {
    // With an address that it has shown before, a browser would not ask again.
    image.src = address.urlOf(file, `at=${Date.now()}`);
  };
  try {
    show(hasConnection ? 'live.mjpeg' : 'snapshot.jpg');
    while (!(await Promise.race([failed, sleep(SNAPSHOT_INTERVAL_MS, signal)])) && !signal.aborted)
      if (!hasConnection && image.complete) show('snapshot.jpg');
  } finally {
    image.removeAttribute('src');
  }
}
