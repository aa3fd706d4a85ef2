// Makes dist/ hold exactly the compiled source and its assets, and does nothing if it already does.
// Builds may overlap with each other and with running tests: files are replaced whole, by rename,
// and the record of a build covers its output too, so the next one mends any mixture.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { installDependencies } from './dependencies.js';
import { CACHE, readJson, ROOT } from './root.js';

const DIST = join(ROOT, 'dist');
const RECORD = join(CACHE, 'build.json');
const SETTINGS = [
  'package.json',
  'package-lock.json',
  'tsconfig.json',
  'scripts/build.js',
  'scripts/bundle.js',
];

function filesIn(folder) {
  if (!fs.existsSync(folder)) return [];
  return fs
    .readdirSync(folder, { withFileTypes: true })
    .flatMap((entry) =>
      entry.isDirectory() ? filesIn(join(folder, entry.name)) : [join(folder, entry.name)],
    );
}

/** A map from path to bytes, less any file that vanishes meanwhile. */
function read(paths) {
  const files = new Map();
  for (const path of paths) {
    try {
      files.set(path, fs.readFileSync(path));
    } catch (error) {
      if (error.code !== 'ENOENT') throw error;
    }
  }
  return files;
}

function digest(files) {
  const hash = createHash('sha256');
  for (const path of [...files.keys()].sort()) {
    hash.update(`${relative(ROOT, path)}\0${files.get(path).length}\0`).update(files.get(path));
  }
  return hash.digest('hex');
}

function sources() {
  const inRoot = fs.readdirSync(ROOT).filter((name) => name.endsWith('.ts'));
  return [
    ...[...SETTINGS, ...inRoot].map((name) => join(ROOT, name)),
    ...[...readJson('tsconfig.json').include, 'web'].flatMap((folder) =>
      filesIn(join(ROOT, folder)),
    ),
  ];
}

/** Files that are copied as they are: [from, to]. */
function assets() {
  const own = [
    ...filesIn(join(ROOT, 'web')).filter((path) => path.endsWith('.html')),
    ...['h264', 'aac', 'mp4'].map((type) => join(ROOT, `samples/clip/clip.${type}`)),
  ];
  return [
    ...own.map((path) => [path, join(DIST, relative(ROOT, path))]),
    [join(ROOT, 'node_modules/hls.js/dist/hls.min.js'), join(DIST, 'web/hls.min.js')],
    [join(ROOT, 'node_modules/hls.js/LICENSE'), join(DIST, 'web/hls.LICENSE.txt')],
  ];
}

/** A style sheet with each file that it imports in its place. */
function joinedStyles(path) {
  const imported = (_, file) => fs.readFileSync(join(dirname(path), file), 'utf8');
  return Buffer.from(fs.readFileSync(path, 'utf8').replace(/^@import '(.+)';$/gm, imported));
}

/** Compiles into memory. Like tsc, it gives output in spite of type errors. */
async function compile(project) {
  const { default: ts } = await import('typescript');
  const config = ts.getParsedCommandLineOfConfigFile(join(ROOT, project), {}, ts.sys);
  const program = ts.createProgram(config.fileNames, config.options);
  const files = new Map();
  const diagnostics = [...config.errors, ...ts.getPreEmitDiagnostics(program)];
  const keep = (path, text) => files.set(resolve(path), Buffer.from(text));
  const dropComments = () => (file) =>
    ts.setEmitFlags(file, ts.EmitFlags.NoComments | ts.EmitFlags.NoNestedComments);
  program.emit(undefined, keep, undefined, false, { after: [dropComments] });
  return { files, errors: ts.formatDiagnostics(diagnostics, ts.createCompilerHost({})) };
}

function replace(path, bytes, mode = 0o644) {
  const draft = join(CACHE, `draft-${process.pid}`);
  // node_modules may be a volume of its own, and a rename cannot leave one.
  const sameDevice = fs.statSync(CACHE).dev === fs.statSync(dirname(path)).dev;
  fs.writeFileSync(sameDevice ? draft : path, bytes, { mode });
  if (sameDevice) fs.renameSync(draft, path);
}

async function build() {
  const input = digest(read(sources()));
  const last = JSON.parse(read([RECORD]).get(RECORD) ?? '{}');
  if (last.input === input && last.output === digest(read(filesIn(DIST)))) return last.errors;

  console.error('Building.');
  const [library, web] = [await compile('tsconfig.json'), await compile('web/tsconfig.json')];
  const { bundle, bundleWeb } = await import('./bundle.js');
  await bundle(library.files, DIST);
  await bundleWeb(web.files, join(DIST, 'web'));
  const files = new Map([...library.files, ...web.files]);
  const errors = library.errors + web.errors;
  for (const [from, to] of assets()) files.set(to, fs.readFileSync(from));
  files.set(join(DIST, 'web/dashboard.css'), joinedStyles(join(ROOT, 'web/dashboard.css')));

  const commands = Object.values(readJson('package.json').bin).map((path) => join(ROOT, path));
  const old = read(filesIn(DIST));
  fs.mkdirSync(CACHE, { recursive: true });
  for (const path of old.keys()) if (!files.has(path)) fs.rmSync(path, { force: true });
  for (const [path, bytes] of files) {
    if (old.get(path)?.equals(bytes)) continue;
    fs.mkdirSync(dirname(path), { recursive: true });
    replace(path, bytes, commands.includes(path) ? 0o755 : 0o644);
  }
  replace(RECORD, JSON.stringify({ input, output: digest(files), errors }));
  return errors;
}

await installDependencies();
const errors = await build();
if (errors) {
  process.stderr.write(errors);
  process.exitCode = 1;
}
