import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import ts from 'typescript';
import { ROOT } from '../support/cli.js';
import { fixture } from '../support/fixtures.js';

const released: Record<string, { values: string[]; types: string[] }> = JSON.parse(
  readFileSync(fixture('exports.json'), 'utf8'),
);

/** A module that compiles only if every name is exported, and each class or function as a value. */
function importer(entryPoint: string): string {
  const { values, types } = released[entryPoint];
  return [
    `import { ${values.join(', ')} } from '${entryPoint}';`,
    `export type { ${types.join(', ')} } from '${entryPoint}';`,
    `export const values = [${values.join(', ')}] as const;`,
  ].join('\n');
}

describe('the declarations', () => {
  it('compile the samples of release 34eee72, and have every name that it exported', function () {
    this.timeout(90_000);
    const samples = readdirSync(fixture('samples')).map((name) => fixture('samples', name));
    const importers = new Map(
      Object.keys(released).map((entryPoint) => [
        join(ROOT, `exports-of-${entryPoint.replace('/', '-')}.mts`),
        importer(entryPoint),
      ]),
    );
    // As strict as that release was with its samples.
    const options = {
      strict: true,
      noImplicitOverride: true,
      noImplicitReturns: true,
      noUncheckedIndexedAccess: true,
      verbatimModuleSyntax: true,
      noEmit: true,
      skipLibCheck: true,
      types: ['node'],
      lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
      module: ts.ModuleKind.NodeNext,
      target: ts.ScriptTarget.ES2023,
    };
    const host = ts.createCompilerHost(options);
    const { readFile } = host;
    host.readFile = (path) => importers.get(path) ?? readFile(path);
    const program = ts.createProgram([...samples, ...importers.keys()], options, host);

    expect(samples).to.have.length(12);
    expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host)).to.equal('');
    for (const path of ['dist/index.d.ts', 'dist/jobs/index.d.ts', 'dist/testing/index.d.ts']) {
      expect(program.getSourceFile(join(ROOT, path)) !== undefined, path).to.be.true;
    }
  });
});
