import { memoryCheck } from '../../core/memory/check.js';

/** Sets the memory check for the tests of the enclosing suite. */
export function useMemoryCheck(isOn: boolean) {
  const usual = memoryCheck.isOn;
  before(() => (memoryCheck.isOn = isOn));
  after(() => (memoryCheck.isOn = usual));
}

/** Runs a suite with the memory check on, and again with memory really being used again. */
export function inBothMemoryModes(title: string, suite: () => void) {
  for (const isOn of [true, false]) {
    describe(`${title}, with the memory check ${isOn ? 'on' : 'off'}`, () => {
      useMemoryCheck(isOn);
      suite();
    });
  }
}
