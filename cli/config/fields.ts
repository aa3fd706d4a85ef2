import type { Node } from 'yaml';
import { quote } from '../../core/redact.js';
import { nearestName } from '../../core/words.js';
import type { ConfigDocument } from './document.js';

/** Reads one value of a config file, or throws with its line. */
export type Field<T> = (node: Node | undefined, document: ConfigDocument) => T;

function unknownKey(key: string, valid: readonly string[]): string {
  const nearest = nearestName(key, valid);
  // A forgotten space makes `password:secret` one key.
  const shown = quote(key.replace(/[^\w-].*/s, '…'));
  return `There is no key ${shown}. The nearest is "${nearest}". Valid here: ${valid.join(', ')}.`;
}

export function value<T>(parse: (text: string, document: ConfigDocument) => T): Field<T> {
  return (node, document) => {
    const text = document.text(node);
    return document.readAt(node, () => parse(text, document));
  };
}

export const text: Field<string> = value(String);

export const truth: Field<boolean> = value((word) => {
  if (/^(?:true|yes|on|1|false|no|off|0)$/i.test(word)) return /^(?:true|yes|on|1)$/i.test(word);
  throw new Error('Give true or false.');
});

export function choice<T extends string>(...choices: T[]): Field<T> {
  return value((word) => {
    const found = choices.find((it) => it === word.toLowerCase());
    if (found) return found;
    throw new Error(`Give one of ${choices.join(', ')}.`);
  });
}

export function list<T>(item: Field<T>): Field<T[]> {
  return (node, document) => document.items(node).map((it) => item(it, document));
}

/** Keys with their values. Only `streams` may have nothing after it. */
export function section<T>(fields: { readonly [Key in keyof T]: Field<T[Key]> }): Field<
  Partial<T>
> {
  return (node, document) => {
    const result: Partial<T> = {};
    for (const { key, keyNode, value: given } of document.entries(node)) {
      if (!Object.hasOwn(fields, key))
        throw document.mistake(keyNode, unknownKey(key, Object.keys(fields)));
      if (document.isEmpty(given) && key !== 'streams') {
        throw document.mistake(
          keyNode,
          `"${key}" has no value. Put quotes round one that starts with # or &.`,
        );
      }
      result[key as keyof T] = fields[key as keyof T](given, document);
    }
    return result;
  };
}
