// Turns a user's file into the code that jiti runs.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname } from 'node:path';
import type { createJiti } from 'jiti';
import type TypeScript from 'typescript';

export type Jiti = ReturnType<typeof createJiti>;
export type TransformOptions = Parameters<Jiti['transform']>[0];

export interface Source extends TransformOptions {
  readonly filename: string;
  readonly decoratorMetadata: boolean;
}

const DECORATOR = /(?<![\w'"])@[\p{L}_$]/u;

/** What Babel treats in its own way: `import.meta`, `import()`, a re-export, and a name that CommonJS has taken. */
const NEEDS_BABEL =
  /\bimport\s*[.(]|\bexport\s*(\*|\{[^}]*\}\s*from\b)|\b(const|let|var|class|function)\s+(module|exports|require|__dirname|__filename)\b/;

/** jiti's Babel refuses a decorator on `name!: Type` and on `declare`, so the project's own compiler goes first. */
export function compile(file: Source, babel: Jiti['transform']): string {
  const ts = file.ts && DECORATOR.test(file.source) ? findCompiler(file.filename) : undefined;
  if (!ts) return babel(file);
  // A second pass takes longer than the first, and a model seldom needs it.
  if (!file.async && !NEEDS_BABEL.test(file.source)) return transpile(ts, file, ts.ModuleKind.CommonJS);
  return babel({ ...file, source: transpile(ts, file, ts.ModuleKind.Preserve), ts: false });
}

function transpile(ts: typeof TypeScript, file: Source, module: TypeScript.ModuleKind): string {
  // Imports run before the other statements, as in an ES module.
  const hoistImports = (tree: TypeScript.SourceFile): TypeScript.SourceFile =>
    ts.factory.updateSourceFile(tree, [
      ...tree.statements.filter((statement) => ts.isImportDeclaration(statement)),
      ...tree.statements.filter((statement) => !ts.isImportDeclaration(statement)),
    ]);
  const { outputText, diagnostics: [problem] = [] } = ts.transpileModule(file.source, {
    fileName: file.filename.replace(/\.[cm]ts$/, '.ts'),
    reportDiagnostics: true,
    transformers: { before: [() => hoistImports] },
    compilerOptions: {
      target: ts.ScriptTarget.ES2022,
      module,
      // As Babel is set up: a namespace import is the module itself.
      esModuleInterop: false,
      experimentalDecorators: true,
      emitDecoratorMetadata: file.decoratorMetadata,
      useDefineForClassFields: false,
    },
  });
  if (!problem?.file) return outputText;
  const { line } = problem.file.getLineAndCharacterOfPosition(problem.start ?? 0);
  throw new SyntaxError(`${file.filename}:${line + 1}: ${ts.flattenDiagnosticMessageText(problem.messageText, '\n')}`);
}

/** TypeScript 7 has no such API, but the Nest CLI brings a version that has. */
function findCompiler(filename: string): typeof TypeScript | undefined {
  for (const manifest of findCompilerManifests(filename)) {
    try {
      const ts = createRequire(manifest)('typescript') as typeof TypeScript;
      if (typeof ts.transpileModule === 'function') return ts;
    } catch {
      // It has no API at all.
    }
  }
  return undefined;
}

const manifestsByFolder = new Map<string, string[]>();

function findCompilerManifests(filename: string): string[] {
  const known = manifestsByFolder.get(dirname(filename));
  if (known) return known;
  const origins = [() => filename, () => createRequire(filename).resolve('@nestjs/cli/package.json'), () => __filename];
  const manifests = origins.flatMap((origin) => {
    try {
      return [createRequire(origin()).resolve('typescript/package.json')];
    } catch {
      // Not installed there.
      return [];
    }
  });
  manifestsByFolder.set(dirname(filename), manifests);
  return manifests;
}

let ownCode: string | undefined;

/**
 * All that decides the result of `compile`, found without loading a compiler. This file's own text stands for the
 * library's version. tsconfig.json has no part in it: only its paths are used, and they are read on every run.
 */
export function describeInputs(file: Source): string {
  ownCode ??= readFileSync(__filename, 'utf8');
  const load = createRequire(__filename);
  const versions = ['jiti/package.json', ...findCompilerManifests(file.filename)].map(
    (manifest) => (load(manifest) as { version: string }).version,
  );
  return JSON.stringify([file, versions]) + ownCode;
}
