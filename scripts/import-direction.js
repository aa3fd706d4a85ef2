// An ESLint rule: imports point one way, and protocols/ reaches nothing that does I/O.
import { isBuiltin } from 'node:module';
import { dirname, relative, resolve, sep } from 'node:path';
import { readJson, ROOT } from './root.js';

const LAYERS = ['core', 'protocols', 'storage', 'elements', 'sources', 'net', 'bins', 'pipelines'];
const upTo = (layer) => LAYERS.slice(0, LAYERS.indexOf(layer) + 1);

/** The folders that each folder may import from. `.` is the entry points at the root. */
const MAY_IMPORT = {
  ...Object.fromEntries(LAYERS.map((layer) => [layer, upTo(layer)])),
  testing: [...upTo('net'), 'testing'],
  gateway: [...LAYERS, 'gateway'],
  jobs: [...LAYERS, 'jobs'],
  '.': [...LAYERS, 'testing', 'gateway', 'jobs'],
  cli: [...LAYERS, 'gateway', 'jobs', '.', 'cli'],
  web: ['web'],
  samples: [],
};

/** All that protocols/ may take from Node and from core/: none of it does I/O or tells the time. */
const PURE_BUILTINS = ['buffer', 'crypto', 'string_decoder', 'url', 'util'];
const PURE_CORE = ['borrowed', 'chunks', 'errors', 'format', 'options', 'queue', 'redact', 'views'];

const manifest = readJson('package.json');
const shipped = {
  ...manifest.dependencies,
  ...manifest.optionalDependencies,
  ...manifest.peerDependencies,
};

function locate(path) {
  const parts = relative(ROOT, path).split(sep);
  return { folder: parts.length > 1 ? parts[0] : '.', name: parts.at(-1).replace(/\.\w+$/, '') };
}

function objection(file, specifier, typesOnly) {
  const { folder } = locate(file);
  if (isBuiltin(specifier)) {
    if (folder !== 'protocols' || PURE_BUILTINS.includes(specifier.replace('node:', ''))) return;
    return `protocols/ is given bytes and the time. From Node it takes ${PURE_BUILTINS.join(', ')}.`;
  }
  const [name] = /^(@[^/]+\/)?[^/]*/.exec(specifier);
  if (folder === 'samples') {
    return name === manifest.name
      ? undefined
      : `A sample imports only '${manifest.name}' and Node.`;
  }
  if (!specifier.startsWith('.')) {
    // The build copies hls.js into the package, and only its types are imported.
    if (folder === 'web' && typesOnly && name === 'hls.js') return;
    return Object.hasOwn(shipped, name) ? undefined : `'${name}' is no dependency of the package.`;
  }
  const target = locate(resolve(dirname(file), specifier));
  if (!MAY_IMPORT[folder]?.includes(target.folder)) {
    return `${folder}/ may not import from ${target.folder}/: imports point one way.`;
  }
  const runsCore = target.folder === 'core' && !typesOnly;
  if (folder === 'protocols' && runsCore && !PURE_CORE.includes(target.name)) {
    return `protocols/ is given bytes and the time. From core/ it runs only ${PURE_CORE.join(', ')}.`;
  }
}

export const importDirection = {
  meta: { type: 'problem', schema: [] },
  create(context) {
    const check = ({ source, importKind, exportKind }) => {
      const specifier = source?.value ?? source?.quasis?.[0].value.cooked;
      const typesOnly = (importKind ?? exportKind) === 'type';
      const message = specifier && objection(context.filename, specifier, typesOnly);
      if (message) context.report({ node: source, message });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
      TSImportType: check,
    };
  },
};
