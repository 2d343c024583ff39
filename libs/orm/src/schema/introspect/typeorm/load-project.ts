// Has the user's own TypeORM build the metadata of their DataSource, with no connection.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import type { ConnectionOptions } from '../../../connection/options';
import { ConfigurationError } from '../../../errors';
import { isObject } from '../../../util/objects';
import { loadModule } from '../../load-module';
import { formatError } from '../../migration-error';
import type { Declaration, EntityMetadata, TypeOrmProject } from './metadata';

interface Credentials {
  readonly url?: string;
  readonly host?: string;
  readonly port?: number;
  readonly username?: string;
  readonly password?: unknown;
  readonly database?: string;
  readonly ssl?: unknown;
}

interface DataSource {
  readonly options: Credentials & {
    readonly type: string;
    readonly entities?: object;
    readonly subscribers?: object;
    readonly replication?: { readonly master: Credentials };
  };
  readonly driver: { supportedDataTypes: unknown[]; withLengthColumnTypes: unknown[] };
  readonly entityMetadatas: readonly EntityMetadata[];
  setOptions(options: object): unknown;
  buildMetadatas(): Promise<void>;
}

type Storage = Record<'columns' | 'relations' | 'relationIds' | 'embeddeds' | 'entitySubscribers', Declaration[]>;

/** `connection` is the DataSource's own database. */
export async function loadTypeOrmProject(file: string): Promise<TypeOrmProject & { connection: ConnectionOptions }> {
  const path = resolve(file);
  if (!existsSync(path)) throw new ConfigurationError(`The file ${path} does not exist.`);
  try {
    const source = await findDataSource(path);
    const { type, entities, subscribers, replication } = source.options;
    if (type !== 'postgres') throw new ConfigurationError(`The DataSource in ${path} is for ${type}, not postgres.`);
    const require = createRequire(path);
    const typeorm = require('typeorm') as { getMetadataArgsStorage(): Storage };
    const glob = findGlob(require.resolve('typeorm'));
    const listed = await loadClasses(subscribers, glob);
    source.setOptions({ entities: await loadClasses(entities, glob), subscribers: [], migrations: [] });
    // A file that is compiled alone records an imported type as Object. Types come from the database in any case.
    source.driver.supportedDataTypes.push(Object);
    source.driver.withLengthColumnTypes.push(Object);
    // Never `initialize`, which may synchronize, run migrations or drop the schema.
    await source.buildMetadatas();
    if (source.entityMetadatas.length === 0) {
      throw new ConfigurationError(
        `The DataSource in ${path} has no entities. List them, or a pattern for their files, in its option entities.`,
      );
    }
    const { columns, relations, relationIds, embeddeds, entitySubscribers } = typeorm.getMetadataArgsStorage();
    return {
      entities: source.entityMetadatas,
      declarations: [...columns, ...relations, ...relationIds, ...embeddeds],
      subscribers: listed
        .filter((one) => entitySubscribers.some(({ target }) => target === one))
        .map((one) => (one as { name: string }).name),
      connection: await toConnectionOptions(replication?.master ?? source.options),
    };
  } catch (error) {
    if (error instanceof ConfigurationError) throw error;
    throw new ConfigurationError(`Cannot load ${path}: ${formatError(error).trim()}`, { cause: error });
  }
}

/** A module's exports, which under CommonJS may be the module itself, with those in lists spread out. */
async function loadExports(path: string): Promise<unknown[]> {
  const loaded = await loadModule(path, { decoratorMetadata: true });
  return [loaded, ...(isObject(loaded) ? (Object.values(loaded) as unknown[]) : [])].flat();
}

const isInstance = (value: unknown, name: string): boolean =>
  isObject(value) && (value as Record<string, unknown>)['@instanceof'] === Symbol.for(name);

async function findDataSource(path: string): Promise<DataSource> {
  const exported = await Promise.all(await loadExports(path));
  const [source, another] = new Set(exported.filter((value) => isInstance(value, 'DataSource')));
  if (source && !another) return source as DataSource;
  throw new ConfigurationError(
    `${path} must export one DataSource, as for TypeORM's own command, but it exports ${source ? 'several' : 'none'}.`,
  );
}

type Glob = (pattern: string) => string[];

/** The one that TypeORM uses, so that a pattern finds the same files. */
function findGlob(typeorm: string): Glob {
  const require = createRequire(typeorm);
  return (pattern) => {
    let library: { globSync?: Glob; sync?: Glob };
    try {
      library = require('tinyglobby') as typeof library;
    } catch {
      library = require('glob') as typeof library;
    }
    return (library.globSync ?? library.sync)!(pattern.replaceAll('\\', '/'));
  };
}

/** Loads the files of patterns here, since TypeORM would need ts-node for those in TypeScript. */
async function loadClasses(given: object | undefined, glob: Glob): Promise<unknown[]> {
  const found = new Set<unknown>();
  for (const entry of Object.values(given ?? []) as unknown[]) {
    if (typeof entry !== 'string') found.add(entry);
    const files = typeof entry === 'string' ? glob(entry).filter((file) => /(?<!\.d)\.[cm]?[jt]s$/.test(file)) : [];
    for (const file of files.sort()) {
      for (const value of await loadExports(resolve(file))) {
        if (typeof value === 'function' || isInstance(value, 'EntitySchema')) found.add(value);
      }
    }
  }
  return [...found];
}

async function toConnectionOptions(given: Credentials): Promise<ConnectionOptions> {
  const { url, host, port, username: user, database, ssl } = given;
  const password: unknown =
    typeof given.password === 'function' ? await (given.password as () => unknown)() : given.password;
  const settings = Object.entries({ host, port, user, password, database, ssl }).filter(([, value]) => value != null);
  return { url, connection: Object.fromEntries(settings) };
}
