const SIZE_UNITS = ['bytes', 'kB', 'MB', 'GB', 'TB'];
const TIME_UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
  ['second', 1000],
] as const;

function rounded(value: number): number {
  return Math.round(value * 100) / 100;
}

/** Such as `1.5 GB`. Sizes count in thousands, as the flags do. */
export function sizeInWords(bytes: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), SIZE_UNITS.length - 1);
  return `${rounded(bytes / 1000 ** power)} ${SIZE_UNITS[power] ?? ''}`;
}

/** Such as `30 days` or `90 minutes`: the largest unit that needs no fraction. */
export function durationInWords(durationMs: number): string {
  const [unit, unitMs] = TIME_UNITS.find(([, ms]) => durationMs % ms === 0) ?? ['second', 1000];
  const amount = durationMs / unitMs;
  return `${amount} ${unit}${amount === 1 ? '' : 's'}`;
}

/** The edit distance between two names, ignoring case and hyphens. A swap of letters counts as one. */
export function editDistance(first: string, second: string): number {
  const [a = '', b = ''] = [first, second].map((word) =>
    word.slice(0, 64).toLowerCase().replace(/[-_]/g, ''),
  );
  let earlier: number[] = [];
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const isSwap = i > 0 && j > 0 && a[i] === b[j - 1] && a[i - 1] === b[j];
      const replaced = isSwap ? (earlier[j - 1] ?? 0) + 1 : (row[j] ?? 0) + Number(a[i] !== b[j]);
      next.push(Math.min(replaced, (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    earlier = row;
    row = next;
  }
  return row[b.length] ?? 0;
}

/** The name that a mistyped one most likely meant. */
export function nearestName(given: string, names: readonly string[]): string {
  return names.toSorted((a, b) => editDistance(given, a) - editDistance(given, b))[0] ?? '';
}
