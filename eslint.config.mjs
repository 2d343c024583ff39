import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import ts from 'typescript-eslint';

const SOURCE = './libs/orm/src';

// What each folder of the library may import. The files directly in src/ (errors, limits) are open to all.
const core = ['model', 'metadata', 'scanner', 'connection', 'query', 'dto'];
const wiring = [...core, 'schema', 'repository', 'orm'];
const mayImport = {
  util: [],
  model: ['util'],
  connection: ['util'],
  metadata: ['util', 'model'],
  scanner: ['util', 'model', 'metadata'],
  query: ['util', 'model', 'metadata'],
  dto: ['util', 'model', 'metadata', 'scanner'],
  schema: ['util', 'model', 'metadata', 'scanner', 'connection'],
  repository: ['util', ...core],
  orm: ['util', ...core, 'schema', 'repository'],
  nest: ['util', ...wiring],
  cli: ['util', ...wiring],
  testing: ['util', ...wiring],
};

// The same for the stages inside a folder.
const stages = {
  query: { ast: [], parse: ['ast'], sql: ['ast'] },
  repository: {
    core: [],
    read: ['core'],
    input: ['core', 'read'],
    write: ['core', 'read', 'input'],
    relations: ['core', 'read', 'input', 'write'],
  },
  schema: {
    describe: [],
    compare: ['describe'],
    steps: ['describe', 'compare'],
    online: ['describe', 'steps'],
    migrations: ['describe', 'compare', 'steps', 'online'],
    introspect: ['describe', 'migrations'],
  },
};

const zonesIn = (parent, folders) =>
  Object.entries(folders).map(([folder, allowed]) => ({
    target: `${parent}/${folder}`,
    from: [
      `${parent}/index.ts`,
      ...Object.keys(folders)
        .filter((other) => other !== folder && !allowed.includes(other))
        .map((other) => `${parent}/${other}`),
    ],
    message: `Of its siblings, ${folder}/ may import only: ${allowed.join(', ') || 'none'}.`,
  }));

const importDirection = {
  files: ['libs/**/*.ts'],
  plugins: { 'import-x': importX },
  settings: {
    'import-x/extensions': ['.ts'],
    'import-x/parsers': { '@typescript-eslint/parser': ['.ts'] },
    'import-x/resolver-next': [createNodeResolver({ extensions: ['.ts', '.js'] })],
  },
  rules: {
    'import-x/no-cycle': ['error', { ignoreExternal: true }],
    'import-x/no-restricted-paths': [
      'error',
      {
        basePath: import.meta.dirname,
        zones: [
          ...zonesIn(SOURCE, mayImport),
          ...Object.entries(stages).flatMap(([folder, inside]) => zonesIn(`${SOURCE}/${folder}`, inside)),
        ],
      },
    ],
  },
};

export default defineConfig(
  { ignores: ['**/dist', '**/node_modules', '**/.heirloom', '**/.scratch', 'coverage', 'bench/src/generated'] },
  { ignores: ['docs/.vitepress/.temp'] },
  js.configs.recommended,
  ts.configs.recommended,
  {
    rules: {
      'no-undef': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['libs/**/*.ts', 'apps/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
  },
  {
    files: ['libs/**/*.ts'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  importDirection,
);
