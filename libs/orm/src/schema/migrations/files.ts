// Migration files: `<UTC time>_<name>.ts`, in the form that knex's own have.
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Knex } from 'knex';
import { loadModule } from '../load-module';
import { MigrationError, formatError } from '../migration-error';

/** The `up` or `down` of a migration. `knex` is its transaction, unless it exports `config = { transaction: false }`. */
export type MigrationFunction = (knex: Knex) => Promise<unknown>;

export interface MigrationFile {
  /** The file's name without its extension, so that a source and its build are one migration. */
  readonly name: string;
  readonly path: string;
}

export interface Migration extends MigrationFile {
  readonly up: MigrationFunction;
  readonly down?: MigrationFunction;
  readonly transaction: boolean;
}

/** The newest `config.format` that this version runs. A file that states none has format 1. */
export const MIGRATION_FORMAT = 1;

// Other files, such as helpers, declarations, source maps and tests, may share the folder.
const FILE_NAME = /^(\d.*?)(?<!\.d|\.spec|\.test)\.[cm]?[jt]s$/;

/** In order of name. Undefined when there is no such folder. */
export async function listMigrations(folder: string): Promise<MigrationFile[] | undefined> {
  let entries: string[];
  try {
    entries = await readdir(folder);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw new MigrationError(`Cannot read the migrations folder ${folder}: ${formatError(error)}`, { cause: error });
  }
  const paths = new Map<string, string>();
  for (const entry of entries.sort()) {
    const name = FILE_NAME.exec(entry)?.[1].normalize();
    // Beside its build, the source is the newer one.
    if (name !== undefined && (!paths.has(name) || entry.endsWith('ts'))) paths.set(name, join(folder, entry));
  }
  const number = (name: string): bigint => BigInt(/^\d+/.exec(name)![0]);
  return [...paths]
    .map(([name, path]) => ({ name, path }))
    .sort((left, right) => Number(number(left.name) - number(right.name)));
}

interface Exports {
  readonly up?: unknown;
  readonly down?: unknown;
  readonly config?: { readonly transaction?: unknown; readonly format?: unknown };
  readonly default?: Exports;
}

export async function loadMigration(file: MigrationFile): Promise<Migration> {
  let loaded: Exports;
  try {
    loaded = (await loadModule(file.path)) as Exports;
  } catch (error) {
    throw new MigrationError(`Cannot load the migration ${file.path}: ${formatError(error)}`, { cause: error });
  }
  const { up, down, config } = loaded.up === undefined && loaded.default ? loaded.default : loaded;
  if (Number(config?.format ?? 1) > MIGRATION_FORMAT) {
    throw new MigrationError(`The migration ${file.path} was written by a newer nestjs-heirloom. Upgrade to run it.`);
  }
  if (typeof up !== 'function') {
    throw new MigrationError(`The migration ${file.path} must export a function named up, which takes knex.`);
  }
  return {
    ...file,
    up: up as MigrationFunction,
    down: typeof down === 'function' ? (down as MigrationFunction) : undefined,
    transaction: config?.transaction !== false,
  };
}
