// Mocha ends its parallel workers by force, which would hide a socket, timer or child left open,
// and without workers such a leak would hang the run. Here it fails the file that left it.

const GRACE_MS = 3000;
// Taken now, in case a test leaves fake timers installed.
const { setTimeout } = globalThis;

function openHandles() {
  // Node opens these on first use.
  void [process.stdout, process.stderr];
  // Requests end by themselves, and the module loader's port is busy while this file loads.
  return process.getActiveResourcesInfo().filter((kind) => !/Req|MessagePort/.test(kind));
}

let expected = openHandles().filter((kind) => /Pipe|TTY/.test(kind));

function leaked() {
  const rest = [...expected];
  return openHandles().filter((kind) => {
    const index = rest.indexOf(kind);
    return index < 0 || !rest.splice(index, 1);
  });
}

// The timer that wakes us counts as open until its callback has returned.
const pause = (ms) =>
  new Promise((resolve) => setTimeout(resolve, ms)).then(() => new Promise(setImmediate));

export const mochaHooks = {
  afterAll: async function nothingIsLeftOpen() {
    // Mocha sets its own timer for this hook once the hook has begun.
    await pause(0);
    this.test.clearTimeout();
    for (let waited = 0; waited < GRACE_MS && leaked().length > 0; waited += 20) await pause(20);
    const kinds = leaked();
    if (kinds.length === 0) return;

    // A worker goes on to other files, which are not to blame.
    expected = openHandles();
    if (!process.env.MOCHA_WORKER_ID) setTimeout(() => process.exit(1), GRACE_MS).unref();
    const files = new Set(this.test.parent.suites.map((suite) => suite.file));
    const culprit = files.size === 1 ? [...files][0] : 'A test';
    throw new Error(`${culprit} left open what keeps a process alive: ${kinds.join(', ')}.`);
  },
};
