import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { ROOT } from '../support/cli.js';
import { run } from '../support/programs.js';
import { temporaryFolder } from '../support/temporary-folder.js';
import { brokenLinks } from './markdown-links.js';

const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
].map((path) => ({ path, text: readFileSync(join(ROOT, path), 'utf8') }));

/** The doc comments that have an `@example`, as Markdown, with each line where it is in its file. */
function commentsWithExamples(): { path: string; text: string }[] {
  return readdirSync(join(ROOT, 'dist'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.d.ts'))
    .map((name) => join('dist', name))
    .map((path) => ({ path, text: readFileSync(join(ROOT, path), 'utf8') }))
    .filter(({ text }) => text.includes('@example'))
    .map(({ path, text }) => ({ path, text: text.replace(/^ *\* ?/gm, '') }));
}

describe('the docs', () => {
  it('hold only code that compiles against the package, in pages and in doc comments', function () {
    this.timeout(90_000);
    const blocks = new Map<string, string>();
    const comments = commentsWithExamples();
    expect(comments.length).to.be.at.least(15);
    for (const { path, text } of comments) expect(text, path).not.to.match(/@example(?!\n```ts\n)/);
    for (const { path, text } of [...pages, ...comments]) {
      for (const { 1: code, index } of text.matchAll(/^```(?:ts|js)\n(.*?)^```/gms)) {
        const line = text.slice(0, index).split('\n').length;
        blocks.set(join(ROOT, `${path}-line-${line}.mts`), `${code}\nexport {};`);
      }
    }
    const options = {
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      types: ['node'],
      lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2023,
    };
    const host = ts.createCompilerHost(options);
    const { readFile } = host;
    host.readFile = (path) => blocks.get(path) ?? readFile(path);
    // The browser's types would change those of Node's `fetch`.
    const problems = [true, false].flatMap((isForBrowser) => {
      const paths = [...blocks].filter(
        ([, code]) => code.includes('millrace/player') === isForBrowser,
      );
      return ts.getPreEmitDiagnostics(
        ts.createProgram(
          paths.map(([path]) => path),
          options,
          host,
        ),
      );
    });
    expect(blocks.size).to.be.above(0);
    expect(ts.formatDiagnostics(problems, host)).to.equal('');
  });

  it('explain every error and warning code in the source', () => {
    const raised =
      /(?:MillraceError\(|RequestRefusal\(\s*\d+,|[wW]arn(?:\?\.)?\(|[rR]epair\(|code: )\s*'([A-Z_]+)'/g;
    const codes = readdirSync(join(ROOT, 'dist'), { recursive: true, encoding: 'utf8' })
      .filter((path) => path.endsWith('.js'))
      .flatMap((path) => [...readFileSync(join(ROOT, 'dist', path), 'utf8').matchAll(raised)])
      .map(([, code]) => code);
    const { text } = pages.find(({ path }) => path === 'docs/errors.md')!;
    expect(codes).to.include('TIMEOUT');
    expect(codes.filter((code) => !text.includes(`\`${code}\``))).to.deep.equal([]);
  });

  it('link only to files and headings that exist, in every Markdown file', async () => {
    const flags = ['-z', '--cached', '--others', '--exclude-standard'];
    const { stdout } = await run('git', ['ls-files', ...flags, '*.md'], { cwd: ROOT });
    const paths = stdout.split('\0').filter(Boolean);
    expect(paths).to.include.members(['README.md', 'docs/cli.md', 'test/fixtures/README.md']);
    const broken = paths.flatMap((path) =>
      brokenLinks(join(ROOT, path)).map((link) => `${path}: ${link}`),
    );
    expect(broken).to.deep.equal([]);
  });

  it('are each linked from the README', () => {
    for (const { path } of pages.slice(1)) expect(pages[0].text).to.contain(`](${path})`);
  });
});

describe('the check of links', () => {
  it('finds a missing file or heading, and passes over code and other sites', () => {
    const page = join(temporaryFolder(), 'page.md');
    const lines = [
      '# `run --fast`, twice',
      '## Limits',
      '## Limits',
      '[a](#run---fast-twice) [b](page.md#limits-1) [c](https://example.com/#x) `[d](code.md)`',
      '```sh',
      '# comment [e](fenced.md)',
      '```',
      '[f](#comment) [g](page.md#limits-2) ![h](gone.png) <img src="gone.svg">',
      '[i]: gone.md',
    ];
    writeFileSync(page, lines.join('\n'));
    const missing = ['#comment', 'page.md#limits-2', 'gone.png', 'gone.svg', 'gone.md'];
    expect(brokenLinks(page)).to.deep.equal(missing);
  });
});
