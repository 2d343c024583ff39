// Finds and loads heirloom.config.
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { ConfigurationError } from '../errors';
import { ORM_RULES, type OrmOptions } from '../orm/options';
import { loadModule } from '../schema/load-module';
import { formatError } from '../schema/migration-error';
import type { Destination } from '../schema/migrations/generate';
import type { Language } from '../schema/migrations/render';
import { DEFAULT_MIGRATIONS } from '../schema/prepare-schema';
import { isRecord } from '../util/objects';
import { checkOptions } from '../util/option-rules';
import { loadEnvFile } from './env-file';

export interface Project extends Destination {
  readonly options: OrmOptions;
}

const CONFIG_FILES = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((extension) => `heirloom.config.${extension}`);

export function findConfig(): string | undefined {
  return CONFIG_FILES.map((name) => resolve(name)).find((path) => existsSync(path));
}

export async function loadProject(given: string | undefined): Promise<Project> {
  const path = given === undefined ? findConfig() : resolve(given);
  if (path === undefined) {
    throw new ConfigurationError(
      `There is no heirloom.config.ts in ${process.cwd()}. Write one whose default export is the options of forRoot, ` +
        'such as `export default { models: [Item] }`, or name a file with --config.',
    );
  }
  if (!existsSync(path)) throw new ConfigurationError(`The config file ${path} does not exist.`);
  loadEnvFile(process.cwd());
  loadEnvFile(dirname(path));
  let options: unknown;
  try {
    const loaded = (await loadModule(path)) as { default?: unknown } | undefined;
    options = await Promise.resolve(loaded?.default ?? loaded);
  } catch (error) {
    const needsCompiler = /Definitely assigned|'declare' modifier|Decorating class property/.test(formatError(error));
    const needsIndex = /Cannot find module '[^']*(\/\d[^'/]*|migrations(\/index[.\w]*)?)'/.test(formatError(error));
    const advice = needsCompiler
      ? '\nModels with decorators need the package typescript, in version 5.4 to 6.'
      : needsIndex
        ? '\nIf the index of the migrations is missing or out of date, run `heirloom migrate index FOLDER`.'
        : '';
    throw new ConfigurationError(`Cannot load ${path}: ${formatError(error).trim()}${advice}`, { cause: error });
  }
  if (!isRecord(options) || !('models' in options)) {
    throw new ConfigurationError(`The default export of ${path} must be the options of forRoot, with models.`);
  }
  checkOptions(options, ORM_RULES, path);
  return { options, folder: findMigrationsFolder(options, dirname(path)), language: detectLanguage(path) };
}

export const detectLanguage = (config: string): Language => (config.endsWith('ts') ? 'ts' : 'mjs');

function findMigrationsFolder({ migrations, migrationsFolder }: OrmOptions, root: string): string {
  if (typeof migrations === 'string' && migrationsFolder !== undefined) {
    throw new ConfigurationError(
      'migrations names a folder already. Remove migrationsFolder, which goes with an object.',
    );
  }
  if (typeof migrations !== 'object') return resolve(root, migrations ?? migrationsFolder ?? DEFAULT_MIGRATIONS);
  if (migrationsFolder !== undefined) return resolve(root, migrationsFolder);
  const [inSource, beside] = [resolve(root, 'src', DEFAULT_MIGRATIONS), resolve(root, DEFAULT_MIGRATIONS)];
  return [inSource, beside].find((folder) => existsSync(folder)) ?? (existsSync(dirname(inSource)) ? inSource : beside);
}
