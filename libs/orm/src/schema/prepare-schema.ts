import { resolve } from 'node:path';
import type { Connection } from '../connection/contract';
import type { ConnectionOptions } from '../connection/options';
import { logger } from '../connection/query-log';
import { ConfigurationError } from '../errors';
import type { Catalog } from '../metadata/catalog';
import { isObject } from '../util/objects';
import { aBoolean, aName, either, type Rule, type Rules } from '../util/option-rules';
import { listMigrations } from './migrations/files';
import { FOLDER_ADVICE, Migrator } from './migrations/migrator';
import { synchronize } from './synchronize';

/** How the tables come to match the models. */
export interface SchemaOptions {
  /** Adds what the database lacks at start-up, and never drops or retypes. On by default for the embedded database. */
  synchronize?: boolean;
  /**
   * The folder of migration files, by default `migrations`. Or, for a bundled app, the imported modules by name, as
   * the index that `heirloom migrate index` writes exports them.
   *
   * @example
   * ```ts
   * OrmModule.forRoot({ models: [Item], migrations: 'dist/migrations', runMigrations: true });
   * ```
   */
  migrations?: string | Readonly<Record<string, object>>;
  /**
   * For the command line, when `migrations` is an object: the folder of its files, from the config file. By default
   * `src/migrations` if there is a `src`, unless only `migrations` exists.
   */
  migrationsFolder?: string;
  /** Applies pending migrations at start-up. */
  runMigrations?: boolean;
}

// A Map, a promise or a URL has no keys, and would pass for an empty object.
const modulesByName: Rule = {
  expected: 'an object of imported modules by name',
  accepts: (value) => isObject(value) && /^\[object (Object|Module)]$/.test(Object.prototype.toString.call(value)),
};

export const SCHEMA_RULES: Rules<SchemaOptions> = {
  synchronize: aBoolean,
  migrations: either(aName, modulesByName),
  migrationsFolder: aName,
  runMigrations: aBoolean,
};

export const DEFAULT_MIGRATIONS = 'migrations';

export async function prepareSchema(
  catalog: Catalog,
  connection: Connection,
  options: SchemaOptions & ConnectionOptions,
): Promise<void> {
  if (options.runMigrations && options.synchronize) {
    throw new ConfigurationError('synchronize and runMigrations would both make the same tables. Choose one of them.');
  }
  if (options.runMigrations) {
    const { migrations = DEFAULT_MIGRATIONS } = options;
    const source = typeof migrations === 'string' ? resolve(migrations) : migrations;
    if (typeof source === 'string' && (await listMigrations(source))?.length === 0) {
      logger.warn(`runMigrations is on, but ${source} holds no migrations. ${FOLDER_ADVICE}`);
    }
    await new Migrator(connection, source, (line) => logger.log(line)).run();
  } else if (options.synchronize ?? connection.embedded) {
    const { extensions, rowLevelSecurity } = options;
    const warning = await synchronize({ ...catalog, extensions, rowLevelSecurity }, connection);
    if (warning) logger.warn(warning);
  }
}
