import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { importDirection } from './scripts/import-direction.js';

const UNTYPED = ['test/**/*.ts', 'bench/**/*.ts'];
const unusedVariables = [
  'error',
  { argsIgnorePattern: '^_', varsIgnorePattern: '^_', ignoreRestSiblings: true },
];
const message = 'protocols/ is given bytes and the time: no stream, socket, file, timer or clock.';

export default defineConfig(
  globalIgnores(['api-reference', 'dist', 'coverage', 'out', 'test/fixtures']),
  js.configs.recommended,
  // Parsers of wire formats look for control characters on purpose.
  { rules: { eqeqeq: ['error', 'smart'], 'no-control-regex': 'off' } },
  { files: ['**/*.{js,cjs}'], languageOptions: { globals: globals.node } },
  {
    name: 'source',
    files: ['**/*.ts'],
    ignores: UNTYPED,
    extends: [typescript.configs.strictTypeChecked],
    languageOptions: {
      parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname },
    },
    plugins: { millrace: { rules: { 'import-direction': importDirection } } },
    rules: {
      'millrace/import-direction': 'error',
      'max-lines': ['error', { max: 350, skipComments: true }],
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/no-unnecessary-condition': [
        'error',
        { allowConstantLoopConditions: 'only-allowed-literals' },
      ],
      // It cannot see that the element bases, which are made by a mixin, are Node's streams.
      '@typescript-eslint/no-unsafe-class-instance-assignment': 'off',
      '@typescript-eslint/no-unused-vars': unusedVariables,
      '@typescript-eslint/restrict-template-expressions': [
        'error',
        { allowAny: false, allowBoolean: false, allowNullish: false, allowNumber: true },
      ],
    },
  },
  {
    name: 'the Express sample',
    files: ['samples/express-login.ts'],
    rules: {
      'millrace/import-direction': 'off',
      'no-restricted-imports': [
        'error',
        { patterns: [{ regex: '^(?!node:|millrace(/|$)|express$)' }] },
      ],
    },
  },
  {
    name: 'protocols',
    files: ['protocols/**/*.ts'],
    rules: {
      'no-restricted-globals': [
        'error',
        ...[
          ...['setTimeout', 'setInterval', 'setImmediate', 'queueMicrotask', 'AbortSignal'],
          ...['performance', 'process', 'console', 'fetch', 'WebSocket', 'global', 'globalThis'],
          ...['ReadableStream', 'WritableStream', 'TransformStream'],
        ].map((name) => ({ name, message })),
      ],
      'no-restricted-properties': ['error', { object: 'Date', property: 'now', message }],
      'no-restricted-syntax': [
        'error',
        { selector: 'NewExpression[callee.name="Date"][arguments.length=0]', message },
        { selector: 'CallExpression[callee.name="Date"]', message },
      ],
    },
  },
  {
    name: 'tests',
    files: UNTYPED,
    extends: [typescript.configs.recommended],
    rules: {
      // chai asserts with properties: `expect(x).to.be.true`.
      '@typescript-eslint/no-unused-expressions': 'off',
      '@typescript-eslint/no-unused-vars': unusedVariables,
      'no-restricted-properties': [
        'error',
        ...['describe', 'it'].map((object) => ({ object, property: 'only' })),
      ],
    },
  },
);
