/** Where a child or a pad stands in the graph. */
interface Placement {
  readonly parent: object;
  readonly name: string;
}

// A side table, because a child may be any Node stream.
const placements = new WeakMap<object, Placement>();

export function place(node: object, parent: object, name: string): void {
  placements.set(node, { parent, name });
}

export function parentOf(node: object): object | undefined {
  return placements.get(node)?.parent;
}

/** The node, and then each bin around it, from the inside out. */
export function lineageOf(node: object): object[] {
  const parent = parentOf(node);
  return parent ? [node, ...lineageOf(parent)] : [node];
}

export function nameOf(node: object): string | undefined {
  return placements.get(node)?.name;
}

/** The names from the outermost bin down. What has no parent goes by its class. */
export function pathOf(node: object): string {
  const placement = placements.get(node);
  return placement ? `${pathOf(placement.parent)}/${placement.name}` : node.constructor.name;
}
