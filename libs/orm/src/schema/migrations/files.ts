// Migration files: `<UTC time>_<name>.ts`, in the form that knex's own have.
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Knex } from 'knex';
import { ConfigurationError } from '../../errors';
import { loadModule } from '../load-module';
import { MigrationError, formatError } from '../migration-error';
import { readSteps } from '../online/read-steps';
import type { OnlineStep } from '../steps/step';
import { type Patience, readPatience } from '../online/patience';

/** The `up` or `down` of a migration. `knex` is its transaction, unless it exports `config = { transaction: false }`. */
export type MigrationFunction = (knex: Knex) => Promise<unknown>;

/** A folder, or imported modules by name. */
export type MigrationSource = string | Readonly<Record<string, object>>;

export interface MigrationEntry {
  /** The file's name without its extension, so that a source and its build are one migration. */
  readonly name: string;
  /** Absent for an imported module. */
  readonly path?: string;
  readonly load: () => unknown;
}

export interface MigrationFile extends MigrationEntry {
  readonly path: string;
}

export type Migration = { readonly name: string; readonly patience?: Patience } & (
  | {
      readonly online: false;
      readonly up: MigrationFunction;
      readonly down?: MigrationFunction;
      readonly transaction: boolean;
    }
  | { readonly online: true; readonly up: readonly OnlineStep[]; readonly down?: readonly OnlineStep[] }
);

/**
 * The newest `config.format` that this version runs. A file that states none has format 1. Format 1.1 adds
 * `lockTimeout`, which an earlier version would ignore, and lists of steps.
 */
export const MIGRATION_FORMAT = 1.1;

// Other files, such as helpers, declarations, source maps and tests, may share the folder.
const FILE_NAME = /^(\d.*?)(?<!\.d|\.spec|\.test)\.[cm]?[jt]s$/;

/** In order of name. Undefined when there is no such folder. */
export async function listMigrations(source: MigrationSource): Promise<MigrationEntry[] | undefined> {
  return typeof source === 'string' ? listMigrationFiles(source) : listMigrationModules(source);
}

export function listMigrationModules(modules: Exclude<MigrationSource, string>): MigrationEntry[] {
  // Under another name than its file gives it, an applied migration would run again.
  const wrong = Object.keys(modules).find((key) => !/^\d[^/]*$/.test(key) || FILE_NAME.test(key));
  if (wrong !== undefined) {
    throw new ConfigurationError(
      `The option migrations has the key "${wrong}". Each key must be the name of a migration file without its folder ` +
        "and extension, such as 20310301120000_start. The folder's index exports such an object as `migrations`.",
    );
  }
  return sortByNumber(
    Object.keys(modules)
      .sort((left, right) => (`${left}.` < `${right}.` ? -1 : 1))
      .map((key) => ({ name: key.normalize(), load: () => modules[key] })),
  );
}

export async function listMigrationFiles(folder: string): Promise<MigrationFile[] | undefined> {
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
  return sortByNumber([...paths].map(([name, path]) => ({ name, path, load: () => loadModule(path) })));
}

function sortByNumber<T extends MigrationEntry>(entries: T[]): T[] {
  const number = ({ name }: T): bigint => BigInt(/^\d+/.exec(name)![0]);
  return entries.sort((left, right) => Number(number(left) - number(right)));
}

interface Exports {
  readonly up?: unknown;
  readonly down?: unknown;
  readonly config?: Readonly<Record<string, unknown>>;
  readonly default?: Exports;
}

export async function loadMigration({ name, path, load }: MigrationEntry): Promise<Migration> {
  const label = path ?? name;
  let loaded: Exports;
  try {
    loaded = Object(await load()) as Exports;
  } catch (error) {
    throw new MigrationError(`Cannot load the migration ${label}: ${formatError(error)}`, { cause: error });
  }
  // An imported CommonJS module is whole only in `default`: Node guesses the named exports, and may miss some.
  const inDefault = loaded.up === undefined || loaded.up === loaded.default?.up;
  const whole = inDefault && loaded.default ? loaded.default : loaded;
  const { up, down = loaded.down, config = loaded.config } = whole;
  if (Number(config?.format ?? 1) > MIGRATION_FORMAT) {
    throw new MigrationError(`The migration ${label} was written by a newer nestjs-heirloom. Upgrade to run it.`);
  }
  const patience = readPatience(config ?? {}, label);
  if (Array.isArray(up)) {
    if (config?.transaction !== undefined) {
      throw new MigrationError(`The migration ${label} is a list of steps, so its config cannot have transaction.`);
    }
    const undo = down === undefined ? undefined : readSteps(down, `The migration ${label}: down`);
    return { name, patience, online: true, up: readSteps(up, `The migration ${label}: up`), down: undo };
  }
  if (patience?.lockTimeout && config?.transaction === false) {
    throw new MigrationError(
      `The migration ${label} has transaction: false, so it cannot be tried again after a lockTimeout. ` +
        'Take lockTimeout out of its config, or write it as a list of steps, as `generate --online` does.',
    );
  }
  if (typeof up !== 'function') {
    throw new MigrationError(`The migration ${label} must export a function named up, which takes knex.`);
  }
  return {
    name,
    patience,
    online: false,
    up: up as MigrationFunction,
    down: typeof down === 'function' ? (down as MigrationFunction) : undefined,
    transaction: config?.transaction !== false,
  };
}
