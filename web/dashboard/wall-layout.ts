/** A smaller picture shows too little, and too many of them would play at once. */
const MIN_TILE_WIDTH = 300;
const ASPECT = 16 / 9;
/** A tile may be this much taller than its picture, to fill the screen. */
const MAX_STRETCH = 1.6;

/** The grid that gives the largest pictures. Where they would be too small, the wall scrolls. */
export function wallLayout(
  count: number,
  width: number,
  height: number,
  gap: number,
): { columns: number; tileHeight: number } {
  const share = (length: number, parts: number): number => (length + gap) / parts - gap;
  const mostColumns = Math.max(Math.floor((width + gap) / (MIN_TILE_WIDTH + gap)), 1);
  let best = { columns: mostColumns, tileHeight: share(width, mostColumns) / ASPECT };
  let bestWidth = 0;
  for (let columns = 1; columns <= Math.min(count, mostColumns); columns++) {
    const cellWidth = share(width, columns);
    const cellHeight = share(height, Math.ceil(count / columns));
    const pictureWidth = Math.min(cellWidth, cellHeight * ASPECT);
    if (pictureWidth < MIN_TILE_WIDTH || pictureWidth <= bestWidth) continue;
    bestWidth = pictureWidth;
    best = { columns, tileHeight: Math.min(cellHeight, (MAX_STRETCH * cellWidth) / ASPECT) };
  }
  return best;
}
