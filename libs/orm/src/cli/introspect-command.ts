import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { ConfigurationError } from '../errors';
import { findImportSuffix } from '../schema/import-suffix';
import { introspectDatabase } from '../schema/introspect/introspect';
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
}

export async function introspect({ out, schema, force, config }: IntrospectFlags, context: CliContext): Promise<void> {
  const { print } = context;
  loadEnvFile(process.cwd());
  // A config that is not asked for may import the models that are about to be written.
  const usesConfig = config !== undefined || (!process.env.DATABASE_URL && findConfig() !== undefined);
  const options = usesConfig ? (await context.loadProject(config)).options : {};
  const importSuffix = findImportSuffix(resolve(out));
  const { files, skipped, extensions } = await withConnection(options, (connection) =>
    introspectDatabase(connection, { schemas: schema, importSuffix }),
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
}
