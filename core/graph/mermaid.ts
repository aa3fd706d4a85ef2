import type { Element } from '../element.js';
import type { Graph } from './graph.js';
import { nameOf, parentOf } from '../placement.js';

/** Names are the user's text, so all but plain characters become entities. */
function label(text: string): string {
  return `"${text.replace(/[^\w ,.:-]/gu, (character) => `#${character.codePointAt(0) ?? 0};`)}"`;
}

function describe(node: object): string {
  const { chunksIn = 0, chunksOut = 0, dropped, lost } = (node as Partial<Element>).stats ?? {};
  const counts = Object.entries({ in: chunksIn, out: chunksOut, dropped, lost })
    .filter(([, count]) => count)
    .map(([name, count]) => `${count ?? 0} ${name}`);
  const name = nameOf(node);
  return [`${name ? `${name}: ` : ''}${node.constructor.name}`, ...counts].join(', ');
}

/** A flowchart of a bin as it is now, with nested bins as subgraphs. */
export function drawMermaid(root: object): string {
  const ids = new Map<object, string>();
  const graphs: Graph[] = [];
  const lines = ['flowchart LR'];
  const draw = (node: object, indent: string): void => {
    const shape = `n${ids.size}[${label(describe(node))}]`;
    const { graph } = node as { graph?: Graph };
    ids.set(node, `n${ids.size}`);
    lines.push(graph ? `${indent}subgraph ${shape}` : indent + shape);
    if (!graph) return;
    graphs.push(graph);
    for (const { child } of graph.children) draw(child, `${indent}  `);
    for (const side of [...graph.links].flatMap(({ from, to }) => [from, to])) {
      if (ids.has(side) || parentOf(side) !== node) continue;
      lines.push(`${indent}  n${ids.size}([${label(nameOf(side) ?? '')}])`);
      ids.set(side, `n${ids.size}`);
    }
    lines.push(`${indent}end`);
  };
  draw(root, '  ');

  const idOf = (node: object | undefined): string =>
    node ? (ids.get(node) ?? idOf(parentOf(node))) : 'n0';
  for (const { from, to } of graphs.flatMap((graph) => [...graph.links])) {
    const pads = [from, to].filter((end) => !ids.has(end)).map(nameOf);
    const text = pads.length > 0 ? `|${label(pads.join(' to '))}|` : '';
    lines.push(`  ${idOf(from)} -->${text} ${idOf(to)}`);
  }
  return `${lines.join('\n')}\n`;
}
