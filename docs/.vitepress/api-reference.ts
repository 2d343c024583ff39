import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { Application, Converter, type TypeDocOptions } from 'typedoc';
import type { NavigationItem, PluginOptions } from 'typedoc-plugin-markdown';
import ts from 'typescript';
import { GENERATED, read, ROOT, toRoute } from './pages';
import type { SidebarItem } from './sidebar';

const NAVIGATION = `${GENERATED}/navigation.json`;

/** The built declaration file of each entry point, by the name that users import. */
function findEntryPoints(): Map<string, string> {
  type Target = { types?: string; default?: Target };
  const { name, exports } = JSON.parse(read('package.json')) as { name: string; exports: Record<string, Target> };
  return new Map(
    Object.entries(exports).flatMap(([subpath, target]) => {
      const types = target.types ?? target.default?.types;
      return types ? [[posix.join(name, subpath), join(ROOT, types)]] : [];
    }),
  );
}

/** Asks the compiler, and not TypeDoc, what is exported. */
function assertComplete(program: ts.Program, entryPoints: Map<string, string>, navigation: NavigationItem[]): void {
  const listPages = (items: NavigationItem[]): string[] =>
    items.flatMap(({ title, path, children }) =>
      children ? listPages(children) : path && existsSync(join(ROOT, GENERATED, path)) ? [title] : [],
    );
  const checker = program.getTypeChecker();
  const missing = [...entryPoints].flatMap(([entry, file]) => {
    const documented = listPages(
      navigation.filter(({ title }) => title === entry).flatMap((one) => one.children ?? []),
    );
    return checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!)
      .filter(({ name }) => !documented.includes(name))
      .map(({ name }) => `${name} (${entry})`);
  });
  if (missing.length > 0) throw new Error(`The API reference has no page for: ${missing.join(', ')}.`);
}

const toSidebar = ({ title, path, children }: NavigationItem): SidebarItem => ({
  text: title,
  ...(path && { link: toRoute(`${GENERATED}/${path}`) }),
  ...(children && { collapsed: true, items: children.map(toSidebar) }),
});

/** Empties the generated folder, writes a page for each export, and gives their navigation. */
export async function writeApiReference(): Promise<SidebarItem[]> {
  const entryPoints = findEntryPoints();
  const options: TypeDocOptions & PluginOptions = {
    name: 'API',
    plugin: ['typedoc-plugin-markdown'],
    entryPoints: [...entryPoints.values()],
    tsconfig: join(ROOT, 'docs/.vitepress/tsconfig.api.json'),
    out: join(ROOT, GENERATED),
    navigationJson: join(ROOT, NAVIGATION),
    entryFileName: 'index',
    navigation: { includeFolders: false, includeGroups: true },
    readme: 'none',
    disableSources: true,
    excludeExternals: true,
    // Helper types are left unexported on purpose.
    validation: { notExported: false },
    hidePageHeader: true,
    useCodeBlocks: true,
    expandParameters: true,
    sanitizeComments: true,
    parametersFormat: 'table',
    typeDeclarationFormat: 'table',
    interfacePropertiesFormat: 'table',
    classPropertiesFormat: 'table',
    tableColumnSettings: { hideInherited: true, hideOverrides: true, hideModifiers: true },
    logLevel: 'Warn',
  };
  const app = await Application.bootstrapWithPlugins(options);

  let program: ts.Program | undefined;
  app.converter.on(Converter.EVENT_CREATE_DECLARATION, (context, reflection) => {
    program = context.programs[0];
    const declaration = context.getSymbolFromReflection(reflection)?.valueDeclaration;
    for (const [entry, file] of entryPoints) {
      if (declaration && declaration === program.getSourceFile(file)) reflection.name = entry;
    }
  });
  const project = await app.convert();
  if (project) {
    app.validate(project);
    await app.generateOutputs(project);
  }
  if (!program || !project || app.logger.hasErrors()) {
    throw new Error('TypeDoc failed. It reads dist/, which `npm run build:lib` writes.');
  }

  const navigation: NavigationItem[] = JSON.parse(read(NAVIGATION));
  assertComplete(program, entryPoints, navigation);
  return navigation.map(toSidebar);
}
