const WIDTH = 30;

/** Draws a share from 0 to 1 on standard error, if that is a terminal. `undefined` wipes it out. */
export function showProgress(share: number | undefined): void {
  if (!process.stderr.isTTY) return;
  const bar = '#'.repeat(Math.floor(WIDTH * (share ?? 0))).padEnd(WIDTH, '-');
  process.stderr.write(
    `\r\x1b[K${share === undefined ? '' : `[${bar}] ${Math.floor(100 * share)}%`}`,
  );
}
