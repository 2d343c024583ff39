import { createRequire } from 'node:module';
import type * as Jiti from 'jiti';
import { CodeCache } from './loading/code-cache';
import { compile, describeInputs, type TransformOptions } from './loading/compile';
import { createImporters, redirectImports } from './loading/imports';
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
  const cache = new CodeCache(path);
  const transform = (options: TransformOptions): { code: string } => {
    const { filename = path } = options;
    const file = { ...options, filename, source: options.ts ? readText(filename) : options.source, decoratorMetadata };
    const name = JSON.stringify([filename, options.async, decoratorMetadata]);
    const code = cache.get(name, describeInputs(file), () => compile(file, (source) => plain.transform(source)));
    return { code: redirectImports(code, file.source) };
  };
  const jiti = createJiti(path, {
    // jiti's own cache does not notice a new compiler, and may be shared between users.
    fsCache: false,
    tsconfigPaths: true,
    interopDefault: false,
    transform,
    virtualModules: createImporters(),
  });
  try {
    // `import` would miss some exports of a CommonJS build, and jiti's way around that gives bound copies of classes.
    return jiti(path) as unknown;
  } catch (error) {
    if (!/\bawait\b/.test(String(error))) throw error;
    return jiti.import(path);
  }
}
