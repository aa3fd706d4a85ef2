/** Runs a step now and again while the page is seen, until the signal aborts or it resolves to false. */
export async function repeat(
  step: () => Promise<boolean>,
  everyMs: number,
  signal: AbortSignal,
): Promise<void> {
  while (!signal.aborted && (document.hidden || (await step())))
    await new Promise((resolve) => setTimeout(resolve, everyMs));
}
