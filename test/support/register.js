import { register } from 'node:module';
import fc from 'fast-check';

register('./typescript-hooks.js', import.meta.url);
process.setSourceMapsEnabled(true);

function integerFromEnvironment(name, fallback) {
  const text = process.env[name];
  if (!text) return fallback;
  if (!/^-?\d+$/.test(text)) throw new Error(`${name} must be a whole number, not "${text}".`);
  return Number(text);
}

fc.configureGlobal({
  seed: integerFromEnvironment('FUZZ_SEED', 6184),
  numRuns: integerFromEnvironment('FUZZ_RUNS', 100),
});
