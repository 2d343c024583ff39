import { resolve } from 'node:path';
import type { Connection } from '../connection/contract';
import { logger } from '../connection/query-log';
import { ConfigurationError } from '../errors';
import type { Catalog } from '../metadata/catalog';
import { aBoolean, aName, type Rules } from '../util/option-rules';
import { Migrator } from './migrations/migrator';
import { synchronize } from './synchronize';

/** How the tables come to match the models. */
export interface SchemaOptions {
  /** Adds what the database lacks at start-up, and never drops or retypes. On by default for the embedded database. */
  synchronize?: boolean;
  /** The folder of migration files. By default `migrations`. */
  migrations?: string;
  /** Applies pending migrations at start-up. */
  runMigrations?: boolean;
}

export const SCHEMA_RULES: Rules<SchemaOptions> = { synchronize: aBoolean, migrations: aName, runMigrations: aBoolean };

export const DEFAULT_MIGRATIONS = 'migrations';

export async function prepareSchema(catalog: Catalog, connection: Connection, options: SchemaOptions): Promise<void> {
  if (options.runMigrations && options.synchronize) {
    throw new ConfigurationError('synchronize and runMigrations would both make the same tables. Choose one of them.');
  }
  if (options.runMigrations) {
    const folder = resolve(options.migrations ?? DEFAULT_MIGRATIONS);
    await new Migrator(connection, folder, (line) => logger.log(line)).run();
  } else if (options.synchronize ?? connection.embedded) {
    const warning = await synchronize(catalog, connection);
    if (warning) logger.warn(warning);
  }
}
