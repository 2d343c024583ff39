import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { ConfigurationError } from '../errors';
import { findImportSuffix } from '../schema/import-suffix';
import { introspectDatabase } from '../schema/introspect/introspect';
import { loadTypeOrmProject } from '../schema/introspect/typeorm/load-project';
import { TypeOrmOrigin } from '../schema/introspect/typeorm/typeorm-origin';
import { bulletList } from '../schema/migration-error';
import { stringLiteral } from '../schema/source-text';
import { type CliContext, withConnection } from './context';
import { loadEnvFile } from './env-file';
import { findConfig } from './project';

export interface IntrospectFlags {
  readonly out: string;
  readonly schema?: readonly string[];
  readonly force?: boolean;
  readonly config?: string;
  /** The file that exports a TypeORM DataSource. */
  readonly fromTypeorm?: string;
}

export async function introspect(flags: IntrospectFlags, context: CliContext): Promise<void> {
  const { out, schema, force, config, fromTypeorm } = flags;
  const { print } = context;
  loadEnvFile(process.cwd());
  const hasUrl = Boolean(process.env.DATABASE_URL);
  const typeorm = fromTypeorm === undefined ? undefined : await loadTypeOrmProject(fromTypeorm);
  // A config that is not asked for may import the models that are about to be written.
  const usesConfig = config !== undefined || (!hasUrl && !typeorm && findConfig() !== undefined);
  const options = usesConfig ? (await context.loadProject(config)).options : hasUrl ? {} : (typeorm?.connection ?? {});
  const origin = typeorm && new TypeOrmOrigin(typeorm);
  const importSuffix = findImportSuffix(resolve(out));
  const { files, skipped, readOnly, extensions } = await withConnection(options, (connection) =>
    introspectDatabase(connection, { schemas: schema, importSuffix, origin }),
  );
  const existing = [...files.keys()].map((name) => join(out, name)).filter((path) => existsSync(path));
  if (existing.length > 0 && !force) {
    throw new ConfigurationError(
      `Nothing was written, because these files exist:${bulletList(existing)}\nAdd --force to overwrite them.`,
    );
  }
  await mkdir(out, { recursive: true });
  for (const [name, source] of files) {
    await writeFile(join(out, name), source);
    print(`Wrote ${join(out, name)}`);
  }
  if (extensions.length > 0) {
    print(`The tables need extensions. Add to the options: extensions: [${extensions.map(stringLiteral).join(', ')}]`);
  }
  if (skipped.length > 0) print(`Skipped, and left alone by migrations:${bulletList(skipped)}`);
  if (readOnly.length > 0) print(`Read-only, and left alone by migrations:${bulletList(readOnly)}`);
  const decisions = origin?.listDecisions() ?? [];
  if (decisions.length > 0) print(`These need your decision:${bulletList(decisions)}`);
}
