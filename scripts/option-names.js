// The text of core/option-names.ts: the keys of each type that `warnOfUnknownOptions` is called for.
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from './root.js';

export function optionNamesSource() {
  const config = ts.getParsedCommandLineOfConfigFile(join(ROOT, 'tsconfig.json'), {}, ts.sys);
  const program = ts.createProgram(config.fileNames, config.options);
  const checker = program.getTypeChecker();
  const files = config.fileNames.map((path) => program.getSourceFile(path));
  const types = files
    .flatMap(({ text }) => [...text.matchAll(/warnOfUnknownOptions\(\s*'(\w+)'/g)])
    .map(([, type]) => type);
  const declarations = files
    .flatMap(({ statements }) => statements)
    .filter((it) => ts.isInterfaceDeclaration(it) || ts.isTypeAliasDeclaration(it));
  const internal = new Set();
  const row = (type, names) => `  ${type}: '${[...names].sort().join(' ')}',\n`;
  const rows = [...new Set(types)].sort().map((type) => {
    const declaration = declarations.find(({ name }) => name.text === type);
    if (!declaration) throw new Error(`There is no type ${type}.`);
    const names = [];
    for (const key of checker.getPropertiesOfType(checker.getTypeAtLocation(declaration))) {
      if (key.getJsDocTags().some(({ name }) => name === 'internal')) internal.add(key.name);
      else names.push(key.name);
    }
    return row(type, names);
  });
  return (
    '// Written by `npm run api`, from the types of these names.\n' +
    `export const OPTION_NAMES = {\n${rows.join('')}${row('internal', internal)}};\n`
  );
}
