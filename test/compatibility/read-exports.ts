import { join } from 'node:path';
import ts from 'typescript';

export interface Export {
  name: string;
  isValue: boolean;
  /** Each way to use it: `value Orm`, `type Orm`, `Orm.open` for a static member, `Orm#close` for any other. */
  uses: string[];
}

const OPTIONS: ts.CompilerOptions = { strict: true, module: ts.ModuleKind.NodeNext, types: [] };

function describeExport(checker: ts.TypeChecker, exported: ts.Symbol): Export {
  const { name } = exported;
  const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported;
  const listMembers = (type: ts.Type, separator: string) =>
    checker
      .getPropertiesOfType(type)
      .filter(({ valueDeclaration: at }) => !(at && ts.getCombinedModifierFlags(at) & ts.ModifierFlags.Private))
      // The compiler's name for a symbol key ends in a number that differs from file to file.
      .map((member) => `${name}${separator}${member.name.replace(/^__@(.*)@\d+$/, '[$1]')}`);

  const isValue = (symbol.flags & ts.SymbolFlags.Value) !== 0;
  const uses: string[] = [];
  if (isValue) uses.push(`value ${name}`, ...listMembers(checker.getTypeOfSymbol(symbol), '.'));
  if (symbol.flags & ts.SymbolFlags.Type) {
    uses.push(`type ${name}`, ...listMembers(checker.getDeclaredTypeOfSymbol(symbol), '#'));
  }
  return { name, isValue, uses };
}

/** The exports of each module, which is given as its file name and text. Inherited members are included. */
export function readExports(modules: Record<string, string>): Record<string, Export[]> {
  const toPath = (name: string) => join(__dirname, name).replaceAll('\\', '/');
  const texts = new Map(Object.entries(modules).map(([name, text]) => [toPath(name), text]));
  const host = ts.createCompilerHost(OPTIONS);
  host.readFile = (path) => texts.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...texts.keys()], OPTIONS, host);
  const checker = program.getTypeChecker();

  return Object.fromEntries(
    Object.keys(modules).map((name) => {
      const module = checker.getSymbolAtLocation(program.getSourceFile(toPath(name))!)!;
      return [name, checker.getExportsOfModule(module).map((symbol) => describeExport(checker, symbol))];
    }),
  );
}
