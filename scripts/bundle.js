// Node takes about a millisecond to load each module, and the library has hundreds. So they are
// joined: all that `millrace` exports into one file, which the other entry points share.
import { dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { rollup } from 'rollup';

const ENTRIES = ['index', 'testing/index', 'jobs/index', 'cli/main'];

/** Replaces the modules in a map from path to bytes. Declarations and samples stay as they are. */
export async function bundle(files, folder) {
  const build = await rollup({
    input: Object.fromEntries(ENTRIES.map((name) => [name, join(folder, `${name}.js`)])),
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    preserveEntrySignatures: 'strict',
    plugins: [
      {
        name: 'compiled',
        resolveId: (id, from) => resolve(dirname(from ?? id), id),
        load: (id) => String(files.get(id)),
      },
    ],
  });
  const library = join(folder, 'index.js');
  const { output } = await build.generate({
    // One level down, as are the modules that find files by `import.meta.url`.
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
  for (const { fileName, code } of output) files.set(join(folder, fileName), Buffer.from(code));
}
