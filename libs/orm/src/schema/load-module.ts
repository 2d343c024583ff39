import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type * as Jiti from 'jiti';
import type TypeScript from 'typescript';
import { readText } from './read-text';

// Bundlers follow only a literal name. jiti is large, does not work in a bundle, and imported migrations do not need it.
const importUnbundled = (name: string): Promise<unknown> => import(/* webpackIgnore: true */ name);

interface LoadOptions {
  /** Compiles with `emitDecoratorMetadata`, for decorators that read the types of properties. */
  readonly decoratorMetadata?: boolean;
}

/** Loads a user's file, in TypeScript or JavaScript, CommonJS or ESM. */
export async function loadModule(path: string, { decoratorMetadata = false }: LoadOptions = {}): Promise<unknown> {
  if (/\.c?js$/.test(path)) {
    try {
      // A compiled build needs no transpiler, and this also works under Jest.
      return createRequire(path)(path) as unknown;
    } catch (error) {
      const { code = '' } = error as NodeJS.ErrnoException;
      // It may be an ES module, or import TypeScript.
      if (!(error instanceof SyntaxError) && !/^ERR_|^MODULE_NOT_FOUND$/.test(code)) throw error;
    }
  }
  const { createJiti } = (await importUnbundled('jiti')) as typeof Jiti;
  const plain = createJiti(path, { fsCache: false });
  const transform = (options: Parameters<typeof plain.transform>[0]): { code: string } => {
    if (!options.ts || !options.filename) return { code: plain.transform(options) };
    const source = readText(options.filename);
    const compiled = /(?<![\w'"])@[\p{L}_$]/u.test(source)
      ? compileDecorators(source, options.filename, decoratorMetadata)
      : undefined;
    return { code: plain.transform({ ...options, source: compiled ?? source, ts: compiled === undefined }) };
  };
  // Only in the project: jiti would fall back to the shared temporary folder. Its entries do not say how they were compiled.
  const packages = join(dirname(path), 'node_modules');
  const fsCache = !decoratorMetadata && existsSync(packages) && join(packages, '.cache/heirloom');
  const jiti = createJiti(path, { fsCache, tsconfigPaths: true, transform, interopDefault: false });
  try {
    // `import` would miss some exports of a CommonJS build, and jiti's way around that gives bound copies of classes.
    return jiti(path) as unknown;
  } catch (error) {
    if (!/\bawait\b/.test(String(error))) throw error;
    return jiti.import(path);
  }
}

/** jiti's Babel refuses a decorator on `name!: Type` and on `declare`, so the project's own compiler goes first. */
function compileDecorators(source: string, fileName: string, emitDecoratorMetadata: boolean): string | undefined {
  const ts = findCompiler(fileName);
  if (!ts) return undefined;
  const { outputText, diagnostics: [problem] = [] } = ts.transpileModule(source, {
    fileName: fileName.replace(/\.[cm]ts$/, '.ts'),
    reportDiagnostics: true,
    compilerOptions: {
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.Preserve,
      experimentalDecorators: true,
      emitDecoratorMetadata,
      useDefineForClassFields: false,
    },
  });
  if (!problem?.file) return outputText;
  const { line } = problem.file.getLineAndCharacterOfPosition(problem.start ?? 0);
  throw new SyntaxError(`${fileName}:${line + 1}: ${ts.flattenDiagnosticMessageText(problem.messageText, '\n')}`);
}

/** TypeScript 7 has no such API, but the Nest CLI brings a version that has. */
function findCompiler(fileName: string): typeof TypeScript | undefined {
  const origins = [() => fileName, () => createRequire(fileName).resolve('@nestjs/cli/package.json'), () => __filename];
  for (const origin of origins) {
    try {
      const ts = createRequire(origin())('typescript') as typeof TypeScript;
      if (typeof ts.transpileModule === 'function') return ts;
    } catch {
      // Not installed there.
    }
  }
  return undefined;
}
