// `npm run docs`: writes the API reference to api-reference/, from the declarations in dist/.
import { join } from 'node:path';
import { installDependencies } from './dependencies.js';
import { readJson, ROOT } from './root.js';
import { runStep } from './run-step.js';

await installDependencies();
await runStep(process.execPath, ['scripts/build.js']);
const { Application, Converter, ReflectionKind, TSConfigReader } = await import('typedoc');

const OUT = join(ROOT, 'api-reference');
const manifest = readJson('package.json');

/** The name that a program imports, by the path of its declarations. */
const entryPoints = new Map(
  Object.entries(manifest.exports)
    .filter(([, { types }]) => types)
    .map(([subpath, { types }]) => [join(ROOT, types), manifest.name + subpath.slice(1)]),
);

const typedoc = await Application.bootstrapWithPlugins(
  {
    name: 'Millrace',
    includeVersion: true,
    // TypeDoc reads these as globs, in which a backslash is an escape.
    entryPoints: [...entryPoints.keys()].map((path) => path.replaceAll('\\', '/')),
    tsconfig: join(ROOT, 'scripts/tsconfig.docs.json'),
    readme: 'none',
    disableSources: true,
    // The members that each element inherits from Node's streams would bury its own.
    excludeExternals: true,
    externalPattern: ['**/node_modules/**'],
    // Many events and options have types that are not exported, and a reader needs those too.
    plugin: ['typedoc-plugin-missing-exports'],
    internalModule: 'Supporting types',
    collapseInternalModule: true,
    visibilityFilters: { protected: true, inherited: true },
    // Only the keys of a private table in jobs/payload.ts are left without a page.
    validation: { notExported: false },
    logLevel: 'Warn',
  },
  [new TSConfigReader()],
);

typedoc.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
  if (!reflection.kindOf(ReflectionKind.Module)) return;
  const file = context.getSymbolFromReflection(reflection)?.declarations?.[0]?.fileName;
  reflection.name = (file && entryPoints.get(join(file))) ?? reflection.name;
});

const project = await typedoc.convert();
if (project) {
  typedoc.validate(project);
  await typedoc.generateDocs(project, OUT);
}
if (!project || typedoc.logger.hasErrors() || typedoc.logger.hasWarnings()) process.exitCode = 1;
else console.log(join(OUT, 'index.html'));
