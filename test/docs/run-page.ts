import { compileFunction } from 'node:vm';
import ts from 'typescript';
import { filesOf } from './examples';
import { pages } from './pages';

const compilerOptions: ts.CompilerOptions = {
  module: ts.ModuleKind.CommonJS,
  target: ts.ScriptTarget.ES2023,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  useDefineForClassFields: false,
};

/** Runs one file of a page's code, and gives what it exports. It may import packages, but not the page's other files. */
export async function runPage(page: string, file = 'page.ts'): Promise<any> {
  const source = filesOf(pages[page]).get(file);
  if (source === undefined) throw new Error(`${page} has no code for ${file}.`);
  const { outputText } = ts.transpileModule(source, { compilerOptions });

  // Vitest imports them, so that the page and the test share one copy of the library and of Nest.
  const packages = new Map<string, unknown>();
  for (const { fileName } of ts.preProcessFile(outputText, true, true).importedFiles) {
    packages.set(fileName, await import(/* @vite-ignore */ fileName));
  }
  const exports = {};
  compileFunction(outputText, ['exports', 'require'], { filename: page })(exports, (name: string) =>
    packages.get(name),
  );
  return exports;
}
