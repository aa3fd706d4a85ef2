// Node takes about a millisecond to load each module, and the library has hundreds. So they are
// joined: all that `millrace` exports into one file, which the other entry points share.
import { dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { rollup } from 'rollup';

const ENTRIES = ['index', 'testing/index', 'jobs/index', 'webrtc', 'cli/main'];
const WEB_ENTRIES = {
  'millrace-player.js': 'player/index.js',
  'dashboard.js': 'dashboard/index.js',
};

/** Only functions are imported from these, so each can be loaded at its first call. */
const LOADED_LATE = [
  'node:child_process',
  'node:crypto',
  'node:dgram',
  'node:os',
  'node:stream/consumers',
];
/** For built-in modules alone. Packages stay imports, which an application's bundler can follow. */
const LOADER = 'const load$ = (id) => process.getBuiltinModule(id);\n';

function withoutImport(line, names, id) {
  const pairs = names.split(',').map((name) => name.trim().split(' as '));
  if (LOADED_LATE.includes(id)) {
    return pairs
      .map(
        ([name, local = name]) =>
          `const ${local} = (...values) => load$('${id}').${name}(...values);`,
      )
      .join('\n');
  }
  // To import a built-in module is to run all of its getters, which load yet more modules.
  return id.startsWith('node:')
    ? `const { ${pairs.map((pair) => pair.join(': ')).join(', ')} } = load$('${id}');`
    : line;
}

function quickToLoad(code) {
  return (
    (LOADER + code)
      .replace(/^import \{(.*)\} from '(.*)';$/gm, withoutImport)
      // One character beyond ASCII makes V8 keep and scan the whole text at two bytes each.
      .replace(
        /[^\0-\x7f]/g,
        (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
      )
  );
}

/** Errors name an element by its class, and an application's bundler may rename that. */
function withClassNames(code) {
  return code.replace(/^(?:export )?class (\w+) extends .*\{$/gm, "$&\n    static name = '$1';");
}

function fromMemory(load) {
  return { name: 'compiled', resolveId: (id, from) => resolve(dirname(from ?? id), id), load };
}

/** Replaces the modules in a map from path to bytes. Declarations and samples stay as they are. */
export async function bundle(files, folder) {
  const build = await rollup({
    input: Object.fromEntries(ENTRIES.map((name) => [name, join(folder, `${name}.js`)])),
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    preserveEntrySignatures: 'strict',
    plugins: [fromMemory((id) => withClassNames(String(files.get(id))))],
  });
  const library = join(folder, 'index.js');
  const { output } = await build.generate({
    // One level down, as are the modules that find files by `import.meta.url`.
    // storage/shipped-file.ts knows that it is in lib/millrace.js.
    chunkFileNames: 'lib/[name].js',
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    manualChunks(id, { getModuleInfo }) {
      const isReached = (from, seen = new Set()) =>
        from === library ||
        (!seen.has(from) &&
          seen.add(from) &&
          getModuleInfo(from).importers.some((it) => isReached(it, seen)));
      return id !== library && isReached(id) ? 'millrace' : undefined;
    },
  });
  for (const path of files.keys()) {
    if (path.endsWith('.js') && !relative(folder, path).startsWith('samples')) files.delete(path);
  }
  for (const { fileName, code } of output)
    files.set(
      join(folder, fileName),
      Buffer.from(fileName === 'lib/millrace.js' ? quickToLoad(code) : code),
    );
}

/** The same for the browser: one file for each entry, and of the declarations only the player's. */
export async function bundleWeb(files, folder) {
  const compiled = new Map(files);
  for (const path of files.keys()) {
    if (!relative(folder, path).startsWith('player') || path.endsWith('.js')) files.delete(path);
  }
  for (const [name, entry] of Object.entries(WEB_ENTRIES)) {
    const plugins = [fromMemory((id) => String(compiled.get(id)))];
    const build = await rollup({ input: join(folder, entry), plugins });
    const { output } = await build.generate({ inlineDynamicImports: true });
    files.set(join(folder, name), Buffer.from(output[0].code));
  }
}
