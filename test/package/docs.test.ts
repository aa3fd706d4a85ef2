import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { ROOT } from '../support/cli.js';

const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
].map((path) => ({ path, text: readFileSync(join(ROOT, path), 'utf8') }));

describe('the docs', () => {
  it('hold only code that compiles against the package', function () {
    this.timeout(90_000);
    const blocks = new Map<string, string>();
    for (const { path, text } of pages) {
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
    const problems = ts.getPreEmitDiagnostics(ts.createProgram([...blocks.keys()], options, host));
    expect(blocks.size).to.be.above(0);
    expect(ts.formatDiagnostics(problems, host)).to.equal('');
  });

  it('explain every error and warning code in the source', () => {
    const raised = /(?:MillraceError\(|[wW]arn(?:\?\.)?\(|[rR]epair\(|code: )\s*'([A-Z_]+)'/g;
    const codes = readdirSync(join(ROOT, 'dist'), { recursive: true, encoding: 'utf8' })
      .filter((path) => path.endsWith('.js'))
      .flatMap((path) => [...readFileSync(join(ROOT, 'dist', path), 'utf8').matchAll(raised)])
      .map(([, code]) => code);
    const { text } = pages.find(({ path }) => path === 'docs/errors.md')!;
    expect(codes).to.include('TIMEOUT');
    expect(codes.filter((code) => !text.includes(`\`${code}\``))).to.deep.equal([]);
  });

  it('link only to files that exist, and the README to every page', () => {
    const targets = pages.flatMap(({ path, text }) =>
      [...text.matchAll(/\]\((?!\w+:|#)([^)#]+)/g)].map(([, to]) => join(ROOT, dirname(path), to)),
    );
    expect(targets.filter((path) => !existsSync(path))).to.deep.equal([]);
    for (const { path } of pages.slice(1)) expect(pages[0].text).to.contain(`](${path})`);
  });
});
