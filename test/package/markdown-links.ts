import { existsSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

const FENCED_CODE = /^ *```.*?^ *```/gms;
const INLINE_CODE = /`[^`\n]*`/g;
/** An inline link or image, a link definition, or an HTML attribute. */
const LINK = /\]\(<?([^\s)>]+)|^ *\[[^\]]+\]: +<?([^\s>]+)|\b(?:href|src)="([^"]+)"/gm;

function prose(path: string): string {
  return readFileSync(path, 'utf8').replace(FENCED_CODE, '');
}

/** The ids that GitHub gives to a page's headings. A repeated one gets `-1`, `-2` and so on. */
function anchorsOf(path: string): Set<string> {
  const anchors = new Set<string>();
  for (const [, heading] of prose(path).matchAll(/^#{1,6} +(.+)$/gm)) {
    const slug = heading
      .trim()
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}

/** The links of a Markdown file that lead to no file or no heading. Other sites are not asked. */
export function brokenLinks(page: string): string[] {
  return [...prose(page).replace(INLINE_CODE, '').matchAll(LINK)]
    .map(([, inline, defined, attribute]) => inline ?? defined ?? attribute)
    .filter((link) => !/^[a-z][\w+.-]*:/i.test(link))
    .filter((link) => {
      const [file, anchor] = link.split('#').map(decodeURIComponent);
      const target = file ? resolve(dirname(page), file) : page;
      if (!existsSync(target)) return true;
      return Boolean(anchor) && target.endsWith('.md') && !anchorsOf(target).has(anchor);
    });
}
