// Type-checks the `ts` blocks of Markdown pages against the built package.
//
// A page's blocks are joined into one module, with the code of its `<!-- setup … -->` comments. A block or comment
// whose first line is `// some/name.ts` goes to that file instead, which the page's other blocks can import.
import { dirname, join } from 'node:path';
import ts from 'typescript';
import { ROOT } from './pages';

const OPTIONS: ts.CompilerOptions = {
  strict: true,
  noEmit: true,
  skipLibCheck: true,
  isolatedModules: true,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  useDefineForClassFields: false,
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.Preserve,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ['node'],
  typeRoots: [join(ROOT, 'node_modules/@types')],
};

const CODE = /^ *```(?:ts|typescript)\n([^]*?)^ *```|^<!-- setup\b([^]*?)-->/gm;
const FILE_NAME = /^\s*\/\/ ([\w./-]+\.ts)\s*$/;
const DUPLICATE_IDENTIFIER = 2300;

/** The files of a page. Each line of code keeps the number that it has on the page. */
export function filesOf(markdown: string): Map<string, string> {
  const files = new Map<string, string[]>();
  for (const { 1: block, 2: setup, index } of markdown.matchAll(CODE)) {
    const code = (block ?? setup).split('\n');
    const start = markdown.slice(0, index).split('\n').length - (block === undefined ? 1 : 0);
    const name = FILE_NAME.exec(code.find((line) => line.trim()) ?? '')?.[1] ?? 'page.ts';
    const lines = files.get(name) ?? [];
    code.forEach((line, offset) => (lines[start + offset] = line));
    files.set(name, lines);
  }
  return new Map([...files].map(([name, lines]) => [name, lines.join('\n')]));
}

/** Each block may import what it uses, although an earlier one has imported it too. */
function isRepeatedImport({ code, file, start = 0 }: ts.Diagnostic): boolean {
  const statement = file?.statements.find((one) => one.pos <= start && start < one.end);
  return code === DUPLICATE_IDENTIFIER && statement !== undefined && ts.isImportDeclaration(statement);
}

/** The compiler's complaints about each page, as `page:line: message`. */
export function checkPages(pages: Record<string, string>): Record<string, string[]> {
  const files = new Map(
    Object.entries(pages).flatMap(([page, markdown]) =>
      [...filesOf(markdown.replaceAll('\r\n', '\n'))].map(
        ([name, text]) => [join(__dirname, 'pages', page, name).replaceAll('\\', '/'), { page, text }] as const,
      ),
    ),
  );
  const folders = new Set([...files.keys()].map(dirname));
  const host = ts.createCompilerHost(OPTIONS);
  host.readFile = (path) => files.get(path)?.text ?? ts.sys.readFile(path);
  host.fileExists = (path) => files.has(path) || ts.sys.fileExists(path);
  host.directoryExists = (path) => folders.has(path) || ts.sys.directoryExists(path);
  const program = ts.createProgram([...files.keys()], OPTIONS, host);

  const complaints = Object.fromEntries(Object.keys(pages).map((page): [string, string[]] => [page, []]));
  for (const [path, { page }] of files) {
    const file = program.getSourceFile(path)!;
    for (const found of [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)]) {
      if (isRepeatedImport(found)) continue;
      const { line } = file.getLineAndCharacterOfPosition(found.start ?? 0);
      complaints[page].push(`${page}:${line + 1}: ${ts.flattenDiagnosticMessageText(found.messageText, '\n')}`);
    }
  }
  return complaints;
}
