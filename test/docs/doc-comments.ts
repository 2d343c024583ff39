// Finds the `@example`s in the doc comments of the public API, and makes a page of each for `checkPages`.
import { join, relative } from 'node:path';
import ts from 'typescript';
import { ROOT } from './pages';

/** The file behind each module from which an example gets the names that it does not declare. */
const MODULES = {
  'nestjs-heirloom': join(ROOT, 'libs/orm/src/index.ts'),
  'nestjs-heirloom/testing': join(ROOT, 'libs/orm/src/testing/index.ts'),
  [join(__dirname, 'example-scope').replaceAll('\\', '/')]: join(__dirname, 'example-scope.ts'),
};

interface Export {
  name: string;
  module: string;
  isType: boolean;
  declarations: readonly ts.Declaration[];
}

function listExports(): Export[] {
  const options = { module: ts.ModuleKind.Preserve, noLib: true, types: [] };
  // Only names and comments are needed, so no package is read.
  const host = ts.createCompilerHost(options);
  host.fileExists = (path) => !/node_modules|package\.json/.test(path) && ts.sys.fileExists(path);
  const program = ts.createProgram(Object.values(MODULES), options, host);
  const checker = program.getTypeChecker();

  return Object.entries(MODULES).flatMap(([module, path]) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(path)!)!).map((exported) => {
      const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
      const isType = !(symbol.flags & ts.SymbolFlags.Value);
      return { name: exported.name, module, isType, declarations: symbol.declarations ?? [] };
    }),
  );
}

/** The comments before a declaration. The compiler's own tags are of no use: it takes a decorator for the next tag. */
function readComment(node: ts.Node): { text: string; line: number } {
  const statement = ts.isVariableDeclaration(node) ? node.parent.parent : node;
  const file = statement.getSourceFile();
  const { line } = file.getLineAndCharacterOfPosition(statement.pos);
  return { text: file.text.slice(statement.pos, statement.getStart()), line };
}

function findExamples(node: ts.Node): { code: string; line: number }[] {
  const { text, line } = readComment(node);
  return [...text.matchAll(/@example\n([^]*?)(?=^ *\*\/|^ *\* @example)/gm)].map(({ 1: body, index }) => ({
    code: body.replace(/^ *\* ?/gm, '').replace(/^```.*$/gm, ''),
    line: line + text.slice(0, index).split('\n').length,
  }));
}

function writeImports(code: string, exports: readonly Export[]): string {
  const words = new Set(code.match(/\w+/g));
  const declared = new Set(
    [...code.matchAll(/^(?:export )?(?:abstract )?(?:class|const|type|function) (\w+)/gm)].map(([, name]) => name),
  );
  // Of two exports with one name, the later counts: `Order` is the model.
  return [...new Map(exports.map((one) => [one.name, one])).values()]
    .filter(({ name }) => words.has(name) && !declared.has(name))
    .map(({ name, module, isType }) => `import ${isType ? 'type ' : ''}{ ${name} } from '${module}';`)
    .join(' ');
}

const membersOf = (node: ts.Node): readonly (ts.ClassElement | ts.TypeElement)[] =>
  ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node) ? node.members : [];

const isPublicMethod = (node: ts.Node): node is ts.MethodDeclaration =>
  ts.isMethodDeclaration(node) &&
  ts.isIdentifier(node.name) &&
  !(ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier) &&
  !readComment(node).text.includes('@internal');

export interface DocComments {
  /** A page for each example, named after its place in the source. */
  pages: Record<string, string>;
  /** Whether each public function, constant and method has an example, on any of its overloads. */
  hasExample: Map<string, boolean>;
}

export function readDocComments(): DocComments {
  const exports = listExports();
  const api = exports.filter(({ module }) => module.startsWith('nestjs-heirloom'));
  const pages: Record<string, string> = {};
  const hasExample = new Map<string, boolean>();

  for (const { name, declarations } of api) {
    for (const node of declarations.flatMap((declaration) => [declaration, ...membersOf(declaration)])) {
      const examples = findExamples(node);
      for (const { code, line } of examples) {
        const place = relative(ROOT, node.getSourceFile().fileName).replaceAll('\\', '/');
        pages[`${place}@${line}`] = ['```ts', writeImports(code, exports), code, '```'].join('\n');
      }
      const isCallable = ts.isFunctionDeclaration(node) || ts.isVariableDeclaration(node);
      const owner = isPublicMethod(node) ? `${name}.${node.name.getText()}` : isCallable ? name : undefined;
      if (owner) hasExample.set(owner, hasExample.get(owner) === true || examples.length > 0);
    }
  }
  return { pages, hasExample };
}
