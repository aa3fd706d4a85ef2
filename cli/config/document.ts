import { readFileSync, statSync } from 'node:fs';
import { isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import type { Document, Node } from 'yaml';
import { MillraceError, systemCode, toMillraceError } from '../../core/errors.js';
import { withVariables } from '../../pipelines/environment.js';

const MAX_BYTES = 1024 * 1024;
/** The parser's own messages quote the file, which may have a password there. */
const SYNTAX: Readonly<Record<string, string>> = {
  TAB_AS_INDENT: 'Indent with spaces, not tabs.',
  BAD_INDENT: 'The indentation is wrong, or a bracket is not closed.',
  MISSING_CHAR: 'A colon, comma, quote or bracket is missing.',
  BAD_DQ_ESCAPE: 'Double each backslash in double quotes, or use single quotes.',
  MULTIPLE_DOCS: 'The file may hold only one document.',
};
const OTHER_SYNTAX =
  'This is not valid YAML or JSON. Check the indentation, and put quotes round a value with punctuation in it.';

function decode(bytes: Buffer): string {
  // With no byte order mark, UTF-16 shows in the zero half of its first character.
  const start = bytes.length > 1 ? bytes.readUInt16BE() : 0x2020;
  const isLittle = start === 0xfffe || start % 256 === 0;
  const isBig = start === 0xfeff || start < 256;
  const text = new TextDecoder(isLittle ? 'utf-16le' : isBig ? 'utf-16be' : 'utf-8').decode(bytes);
  return text.replace(/\r\n?/g, '\n');
}

/** A YAML or JSON file in which every value is text, so that `007` stays as it was typed. */
export class ConfigDocument {
  readonly path: string;
  readonly root: Node | undefined;
  readonly #lines = new LineCounter();
  readonly #document: Document;
  readonly #environment: NodeJS.ProcessEnv;

  constructor(path: string, environment: NodeJS.ProcessEnv) {
    this.path = path;
    this.#environment = environment;
    // The parser's check for repeated keys takes quadratic time.
    const options = {
      schema: 'failsafe',
      lineCounter: this.#lines,
      prettyErrors: false,
      uniqueKeys: false,
    };
    this.#document = parseDocument(decode(this.#read()), options);
    const [fault] = [...this.#document.errors, ...this.#document.warnings];
    if (fault) throw this.#mistakeAt(fault.pos[0], SYNTAX[fault.code] ?? OTHER_SYNTAX);
    this.root = this.#resolve(this.#document.contents);
    // An editor that is saving may leave it so for a moment, and a reload would stop every stream.
    if (this.isEmpty(this.root)) throw this.#mistakeAt(0, 'The file is empty.');
  }

  mistake(node: Node | undefined, message: string): MillraceError {
    return this.#mistakeAt(node?.range?.[0] ?? 0, message);
  }

  /** Runs a step, and makes whatever it throws a mistake at this node. */
  readAt<T>(node: Node | undefined, step: () => T): T {
    try {
      return step();
    } catch (thrown) {
      throw this.mistake(node, toMillraceError(thrown).message);
    }
  }

  /** True for a key that has nothing after it. */
  isEmpty(node: Node | undefined): boolean {
    if (!node) return true;
    return isScalar(node) && node.type === 'PLAIN' && ['', '~', 'null'].includes(node.source ?? '');
  }

  text(node: Node | undefined): string {
    if (!isScalar(node))
      throw this.mistake(
        node,
        'Give one value here. Put quotes round it if it starts with a bracket.',
      );
    const text = String(node.value);
    if (text.includes('\uFFFD'))
      throw this.mistake(node, 'This text is not UTF-8. Save the file as UTF-8.');
    return this.readAt(node, () => withVariables(text, this.#environment));
  }

  /** The items of a list, or else the one value. */
  items(node: Node | undefined): (Node | undefined)[] {
    return isSeq(node) ? node.items.map((item) => this.#resolve(item)) : [node];
  }

  entries(
    node: Node | undefined,
  ): { key: string; keyNode: Node | undefined; value: Node | undefined }[] {
    if (this.isEmpty(node)) return [];
    if (!isMap(node))
      throw this.mistake(
        node,
        'Give lines of the form "key: value" here, with a space after each colon.',
      );
    const seen = new Set<string>();
    return node.items.map((pair) => {
      const keyNode = this.#resolve(pair.key);
      const key = this.text(keyNode).normalize();
      if (seen.has(key)) throw this.mistake(keyNode, 'This key is given twice.');
      seen.add(key);
      return { key, keyNode, value: this.#resolve(pair.value) };
    });
  }

  #read(): Buffer {
    let reason = `larger than ${MAX_BYTES} bytes`;
    try {
      const bytes = statSync(this.path).size > MAX_BYTES ? undefined : readFileSync(this.path);
      if (bytes) return bytes;
    } catch (thrown) {
      reason = systemCode(thrown) ?? 'unreadable';
    }
    throw new MillraceError('INVALID_CONFIG', `Cannot read ${this.path} (${reason}).`);
  }

  #resolve(node: unknown): Node | undefined {
    if (!isAlias(node)) return (node ?? undefined) as Node | undefined;
    const target = node.resolve(this.#document);
    if (target) return target;
    throw this.mistake(node, 'Put quotes round a value that starts with a star.');
  }

  #mistakeAt(offset: number, message: string): MillraceError {
    const { line } = this.#lines.linePos(offset);
    return new MillraceError('INVALID_CONFIG', `${this.path}, line ${line}: ${message}`);
  }
}
