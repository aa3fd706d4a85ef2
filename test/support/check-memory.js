// Every test, and every program that a test starts, runs with the memory check on.
process.env.MILLRACE_CHECK_MEMORY ??= '1';
