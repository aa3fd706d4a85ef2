// Reads the trees that xml2js makes. A device chooses their shape, so nothing about it is assumed.

const MAX_TEXT_LENGTH = 100;

function field(node: unknown, name: string): unknown {
  const isElement = typeof node === 'object' && node !== null && Object.hasOwn(node, name);
  return isElement ? (node as Record<string, unknown>)[name] : undefined;
}

/** The elements at a path of names, such as `date/year`. */
export function elements(node: unknown, path: string): unknown[] {
  return path
    .split('/')
    .reduce<unknown[]>((nodes, name) => nodes.flatMap((it) => field(it, name) ?? []), [node]);
}

/** The text of the first element at a path, or `''`. */
export function textAt(node: unknown, path: string): string {
  const [element] = elements(node, path);
  const text = typeof element === 'string' ? element : field(element, '_');
  return typeof text === 'string' ? text.trim() : '';
}

export function attribute(node: unknown, name: string): string {
  const value = field(field(node, '$'), name);
  return typeof value === 'string' ? value : '';
}

export function escapeXml(text: string): string {
  return text.replace(/[&<>"']/g, (it) => `&#${it.charCodeAt(0)};`);
}

/** A device's text as one short line, with nothing that steers a terminal or the direction of writing. */
export function plainText(text: string): string {
  return text
    .replace(/\s+/g, ' ')
    .trim()
    .slice(0, MAX_TEXT_LENGTH)
    .replace(/[\p{Cc}\p{Cf}\p{Cs}]/gu, '?');
}
