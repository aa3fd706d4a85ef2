import { expect } from 'chai';
import { ESLint } from 'eslint';
import typescript from 'typescript-eslint';
import { ROOT } from '../../scripts/root.js';

const DIRECTION = 'millrace/import-direction';

describe('the linter', () => {
  // These files are not on disk, so they have no types.
  const eslint = new ESLint({ cwd: ROOT, overrideConfig: typescript.configs.disableTypeChecked });

  async function brokenRules(folder: string, code: string) {
    const [{ messages }] = await eslint.lintText(code, { filePath: `${folder}/example.ts` });
    return messages.map(({ ruleId }) => ruleId);
  }

  const layers = [
    'core',
    'protocols',
    'storage',
    'elements',
    'sources',
    'net',
    'bins',
    'pipelines',
    'gateway',
    'cli',
  ];
  for (const [height, layer] of layers.entries()) {
    it(`lets ${layer}/ import from below, and not from above`, async () => {
      for (const [otherHeight, other] of layers.entries()) {
        const rules = await brokenRules(`${layer}/inner`, `import '../../${other}/errors.js';`);
        expect(rules, other).to.deep.equal(otherHeight > height ? [DIRECTION] : []);
      }
    });
  }

  const cases: [folder: string, code: string, rule?: string][] = [
    ['core', `export * from '../net/a.js';`, DIRECTION],
    ['core', `export type { A } from '../net/a.js';`, DIRECTION],
    ['core', `void import('../net/a.js');`, DIRECTION],
    ['core', `export type A = import('../net/a.js').A;`, DIRECTION],
    ['core', `import '../index.js';`, DIRECTION],
    ['core', `import 'millrace';`, DIRECTION],
    ['net', `import 'express';`, DIRECTION],
    ['net', `import '../testing/a.js';`, DIRECTION],
    ['gateway', `import '../jobs/a.js';`, DIRECTION],
    ['jobs', `import '../gateway/a.js';`, DIRECTION],
    ['testing', `import '../net/a.js';`],
    ['testing', `import '../bins/a.js';`, DIRECTION],
    ['samples', `import 'millrace'; import 'node:http';`],
    ['samples', `import '../index.js';`, DIRECTION],
    ['samples', `import 'commander';`, DIRECTION],
    ['protocols', `import 'node:crypto'; import 'sdp-transform';`],
    ['protocols', `import 'node:stream';`, DIRECTION],
    ['protocols', `import 'net';`, DIRECTION],
    ['protocols', `import 'node:fs/promises';`, DIRECTION],
    ['protocols', `import 'node:timers';`, DIRECTION],
    ['protocols', `import '../core/clock.js';`, DIRECTION],
    ['protocols', `import '../core/element.js';`, DIRECTION],
    ['protocols', `setTimeout(() => 0);`, 'no-restricted-globals'],
    ['protocols', `performance.now();`, 'no-restricted-globals'],
    ['protocols', `process.hrtime();`, 'no-restricted-globals'],
    ['protocols', `Date.now();`, 'no-restricted-properties'],
    ['protocols', `new Date();`, 'no-restricted-syntax'],
    ['protocols', `new Date(0);`],
    [
      'net',
      `export function one() { return 1; }`,
      '@typescript-eslint/explicit-function-return-type',
    ],
  ];
  for (const [folder, code, rule] of cases) {
    it(`${rule ? 'refuses' : 'allows'} in ${folder}/: ${code}`, async () => {
      expect(await brokenRules(folder, code)).to.deep.equal(rule ? [rule] : []);
    });
  }
});
