import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDatabase, sqlAt } from '../support/database';
import { temporaryFolder, Workspace } from './workspace';
import ts from 'typescript';
import * as library from 'nestjs-heirloom';

export const fixture = (name: string): string => readFileSync(join(__dirname, 'fixtures', name), 'utf8');

export const serverVersion = async (url: string): Promise<number> =>
  Math.floor(Number((await sqlAt(url, 'SHOW server_version_num'))[0].server_version_num) / 10_000);

/** Runs generated files against the library's source, in this process. */
function load(folder: string, name: string, loaded = new Map<string, any>()): any {
  if (name === 'nestjs-heirloom') return library;
  const file = join(folder, `${name.replace(/\.js$/, '')}.ts`);
  if (!loaded.has(file)) {
    loaded.set(file, {});
    const compilerOptions = {
      module: ts.ModuleKind.CommonJS,
      target: ts.ScriptTarget.ES2022,
      experimentalDecorators: true,
      useDefineForClassFields: false,
    };
    const { outputText } = ts.transpileModule(readFileSync(file, 'utf8'), { compilerOptions });
    new Function('exports', 'require', outputText)(loaded.get(file), (other: string) => load(folder, other, loaded));
  }
  return loaded.get(file);
}

/** A workspace on the database, with the models that `introspect` writes for it. */
export async function adopt(url: string, ...flags: string[]) {
  const space = new Workspace(url);
  const folder = temporaryFolder();
  const output = await space.succeed('introspect', '--out', folder, '--config', 'given', ...flags);
  const exported = load(folder, 'index');
  space.models = exported.models;
  const sources = Object.fromEntries(
    readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]),
  );
  return { space, output, exported, sources };
}

export async function databaseWith(script: string): Promise<string> {
  const { url } = await scratchDatabase();
  await sqlAt(url, script);
  return url;
}
