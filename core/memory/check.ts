/**
 * A mode for this project's tests. Memory that is released or was borrowed is overwritten at once,
 * and a second release throws, so that a wrong holder shows in the first test that meets it.
 */
export const memoryCheck = { isOn: process.env.MILLRACE_CHECK_MEMORY === '1' };

/** What such memory is overwritten with. */
export const JUNK = 0xdb;
