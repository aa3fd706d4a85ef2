import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { findProgram } from '../../../scripts/programs.js';
import { ROOT } from '../../../scripts/root.js';
import { describeWith, run } from '../../support/programs.js';

const RULES = join(ROOT, 'deploy/prometheus-alerts.yml');
const CASES = join(ROOT, 'test/interop/deploy/alert-cases.yml');

function valuesOf(key: string, path: string): Set<string> {
  const matches = readFileSync(path, 'utf8').matchAll(new RegExp(`- ${key}: (\\w+)`, 'g'));
  return new Set([...matches].map(([, value]) => value));
}

describeWith(['promtool'], 'the Prometheus alerts', () => {
  it('pass promtool check rules', async () => {
    await run(findProgram('promtool')!, ['check', 'rules', '--lint-fatal', RULES]);
  });

  it('each fire for their fault, and not for a healthy stream', async () => {
    await run(findProgram('promtool')!, ['test', 'rules', CASES]);
    expect(valuesOf('alertname', CASES)).to.deep.equal(valuesOf('alert', RULES));
  });
});
