type Rows = Record<string, Record<string, unknown>>;

const [WIDTH, ROW, LABEL, BAR] = [640, 22, 160, 410];

/** Bar charts, one under the other, as SVG. Each is a title, the peers' results, and the figure to draw. */
export function chartOf(panels: readonly [title: string, rows: Rows, figure: string][]): string {
  let y = 4;
  const lines = panels.flatMap(([title, rows, figure]) => {
    const values = Object.entries(rows)
      .filter(([peer]) => !peer.endsWith('other build'))
      .map(([peer, row]) => [peer, Number(row[figure])] as const);
    const most = Math.max(...values.map(([, value]) => value));
    const heading = `<text x="12" y="${(y += ROW + 8)}" font-weight="bold">${title}</text>`;
    return [
      heading,
      ...values.map(([peer, value]) => {
        const length = Math.round((BAR * value) / most);
        const fill = peer.startsWith('Millrace') ? '#0b5cad' : '#a5b0bc';
        return (
          `<text x="${LABEL - 8}" y="${(y += ROW)}" text-anchor="end">${peer}</text>` +
          `<rect x="${LABEL}" y="${y - 13}" width="${length}" height="16" fill="${fill}"/>` +
          `<text x="${LABEL + length + 6}" y="${y}">${value}</text>`
        );
      }),
    ];
  });
  const head = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + 18}" font-family="sans-serif" font-size="13" fill="#17212b">`;
  return [head, '<rect width="100%" height="100%" fill="#fff"/>', ...lines, '</svg>\n'].join('\n');
}
