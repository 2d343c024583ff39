import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import ts from 'typescript-eslint';

// What each folder of the library may import. Files directly in src/ (errors, limits) are open to all.
const lower = ['model', 'scanner', 'connection', 'query', 'dto', 'schema'];
const mayImport = {
  model: [],
  connection: [],
  scanner: ['model'],
  query: ['model', 'scanner'],
  dto: ['model', 'scanner'],
  schema: ['model', 'scanner', 'connection'],
  repository: lower,
  nest: [...lower, 'repository'],
  cli: [...lower, 'repository'],
  testing: [...lower, 'repository'],
};

const importDirection = Object.entries(mayImport).map(([folder, allowed]) => {
  const refused = Object.keys(mayImport).filter((other) => other !== folder && !allowed.includes(other));
  const pattern = {
    regex: `^(\\.\\./)+(${[...refused, 'index'].join('|')})(/|$)`,
    message: `${folder}/ may import only: ${allowed.join(', ') || 'itself'}.`,
  };
  return {
    files: [`libs/orm/src/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] },
  };
});

export default defineConfig(
  { ignores: ['**/dist', '**/node_modules', '**/.heirloom', '**/.scratch', 'bench/src/generated'] },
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
