import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Column, MigrationError, Model, type ModelOptions } from 'nestjs-heirloom';
import { expect } from 'vitest';
import { heirloom } from '../../libs/orm/src/cli/program';
import { afterFile } from '../support/cleanup';
import { scratchDatabase, sqlAt } from '../support/database';

export const key = () => Column('integer', { primaryKey: true });

/** Declares a model at run time, so that a test can have several versions of one class. */
export function model(
  name: string,
  fields: Record<string, any>,
  options: ModelOptions = {},
  parent: any = class {},
): any {
  const type = Object.defineProperty(class extends parent {}, 'name', { value: name });
  for (const [field, decorator] of Object.entries(fields)) decorator(type.prototype, field);
  Model(options)(type);
  return type;
}

export function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'heirloom-test-'));
  afterFile(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

// In PostgreSQL's own words, apart from the library's description. The order of columns is left out.
const DUMP = `
  WITH own AS (
    SELECT c.oid, relkind, c.oid::regclass::text AS name FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE nspname !~ '^pg_|^information_schema$' AND relname !~ '^heirloom_migrations')
  SELECT concat_ws(' ', name, attname, format_type(atttypid, atttypmod), CASE WHEN attnotnull THEN 'not null' END,
      (SELECT collname FROM pg_collation WHERE oid = attcollation AND collname <> 'default'),
      nullif(attidentity::text, ''), nullif(attgenerated::text, ''), pg_get_expr(adbin, adrelid)) AS line
    FROM own JOIN pg_attribute ON attrelid = own.oid LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
    WHERE relkind IN ('r', 'p', 'v') AND attnum > 0 AND NOT attisdropped
  UNION ALL SELECT concat_ws(' ', name, conname, pg_get_constraintdef(k.oid))
    FROM own JOIN pg_constraint k ON conrelid = own.oid WHERE contype <> 'n'
  UNION ALL SELECT pg_get_indexdef(oid) FROM own WHERE relkind = 'i'
  UNION ALL SELECT pg_get_triggerdef(t.oid) FROM pg_trigger t WHERE NOT tgisinternal
  UNION ALL SELECT p.oid::regproc || ' ' || prosrc FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace
    WHERE nspname !~ '^pg_|^information_schema$'
  UNION ALL SELECT enumtypid::regtype || ' ' || string_agg(enumlabel, ',' ORDER BY enumsortorder) FROM pg_enum GROUP BY enumtypid
  UNION ALL SELECT concat_ws(' ', name, 'row security', relrowsecurity, relforcerowsecurity)
    FROM own JOIN pg_class USING (oid) WHERE relrowsecurity OR relforcerowsecurity
  UNION ALL SELECT concat_ws(' ', name, 'policy', polname, polpermissive, polcmd, pg_get_expr(polqual, polrelid),
      pg_get_expr(polwithcheck, polrelid)) FROM own JOIN pg_policy ON polrelid = own.oid
  UNION ALL SELECT 'schema ' || nspname FROM pg_namespace WHERE nspname !~ '^pg_'
  ORDER BY 1`;

export const dumpOf = async (url: string): Promise<string[]> => (await sqlAt(url, DUMP)).map(({ line }) => line);

let sharedUrl: string | undefined;

/** Emptying the file's one database is much quicker than making and dropping one for each test. */
export async function emptyDatabase(): Promise<string> {
  sharedUrl ??= (await scratchDatabase()).url;
  await sqlAt(
    sharedUrl,
    `DO $$ DECLARE name text; BEGIN
       FOR name IN SELECT nspname FROM pg_namespace WHERE nspname !~ '^pg_|^information_schema$' LOOP
         EXECUTE format('DROP SCHEMA %I CASCADE', name);
       END LOOP;
       CREATE SCHEMA public;
       EXECUTE format('ALTER DATABASE %I RESET ALL', current_database());
     END $$`,
  );
  return sharedUrl;
}

let ordinaryRole: string | undefined;

/** The same as a role for which policies hold, since it is no superuser. */
export async function emptyDatabaseAsOwner(): Promise<string> {
  const url = new URL(await emptyDatabase());
  const admin = url.href;
  if (!ordinaryRole) {
    const role = (ordinaryRole = `${url.pathname.slice(1)}_owner`);
    await sqlAt(admin, `CREATE ROLE ${role} LOGIN PASSWORD '${role}'`);
    afterFile(async () => void (await sqlAt(admin, `DROP OWNED BY ${role} CASCADE; DROP ROLE ${role}`)));
  }
  await sqlAt(
    admin,
    `GRANT ALL ON DATABASE ${url.pathname.slice(1)} TO ${ordinaryRole}; GRANT ALL ON SCHEMA public TO ${ordinaryRole}`,
  );
  url.username = url.password = ordinaryRole;
  return url.href;
}

/** A database and a migrations folder, with the command line run in this process. */
export class Workspace {
  models: any[] = [];
  extensions?: string[];
  rowLevelSecurity?: boolean;
  /** Hears each line as it is printed. */
  onLine?: (line: string) => void;

  constructor(
    readonly url: string,
    readonly folder = temporaryFolder(),
  ) {}

  /** Starts with a migration for the given models, if any. */
  static async create(models?: any[], ...statements: string[]): Promise<Workspace> {
    const workspace = new Workspace(await emptyDatabase());
    if (models) await workspace.migrate(models);
    for (const statement of statements) await workspace.sql(statement);
    return workspace;
  }

  async heirloom(...args: string[]): Promise<{ code: number; output: string }> {
    const lines: string[] = [];
    const print = (line: string) => (lines.push(line), this.onLine?.(line));
    const project = {
      options: {
        url: this.url,
        models: this.models,
        extensions: this.extensions,
        rowLevelSecurity: this.rowLevelSecurity,
      },
      folder: this.folder,
      language: 'ts' as const,
    };
    const code = await heirloom(args, { loadProject: async () => project, print, printError: print });
    return { code, output: lines.join('\n') };
  }

  /** Gives the output of a command that has to succeed. */
  async succeed(...args: string[]): Promise<string> {
    const { code, output } = await this.heirloom(...args);
    expect(code, `heirloom ${args.join(' ')}\n${output}`).toBe(0);
    return output;
  }

  async fail(...args: string[]): Promise<string> {
    const { code, output } = await this.heirloom(...args);
    expect(code, `heirloom ${args.join(' ')}\n${output}`).toBe(1);
    return output;
  }

  generate(models: any[], ...flags: string[]): Promise<string> {
    this.models = models;
    return this.succeed('migrate', 'generate', 'change', ...flags);
  }

  /** Expects `generate` to refuse and to write nothing, and gives its reason. */
  async refusal(models: any[], ...flags: string[]): Promise<string> {
    const before = this.contents();
    this.models = models;
    const output = await this.fail('migrate', 'generate', 'change', ...flags);
    expect(this.contents()).toEqual(before);
    return output;
  }

  /** Generates and runs a migration, after which `check` has to be clean. */
  async migrate(models: any[], ...flags: string[]): Promise<string> {
    const output = await this.generate(models, ...flags);
    await this.succeed('migrate', 'run');
    await this.succeed('migrate', 'check');
    return output;
  }

  /** Migrates, reverts to exactly the earlier schema, and migrates again. */
  async migrateThereAndBack(models: any[], ...flags: string[]): Promise<string> {
    const before = await this.dump();
    const output = await this.migrate(models, ...flags);
    await this.succeed('migrate', 'revert');
    expect(await this.dump()).toEqual(before);
    await this.succeed('migrate', 'run');
    return output;
  }

  /** Stops an online `run` or `revert` after some steps. Returns false if it has no more than those, and so finishes. */
  async stopAfter(steps: number, command: 'run' | 'revert'): Promise<boolean> {
    this.onLine = (line) => {
      if (line.startsWith(`  ${steps + 1}/`)) throw new MigrationError('Stopped by the test.');
    };
    const { code, output } = await this.heirloom('migrate', command).finally(() => (this.onLine = undefined));
    if (code !== 0) expect(output).toContain('Stopped by the test.');
    return code !== 0;
  }

  sql(text: string, values?: unknown[]): Promise<any[]> {
    return sqlAt(this.url, text, values);
  }

  dump(): Promise<string[]> {
    return dumpOf(this.url);
  }

  async tables(): Promise<string[]> {
    const rows = await this.sql(
      `SELECT relid::regclass::text AS name FROM pg_stat_user_tables WHERE relname !~ '^heirloom_' ORDER BY 1`,
    );
    return rows.map(({ name }) => name);
  }

  files(): string[] {
    return readdirSync(this.folder)
      .filter((name) => name !== 'snapshot.json')
      .sort();
  }

  contents(): Record<string, string> {
    return Object.fromEntries(
      readdirSync(this.folder).map((name) => [name, readFileSync(join(this.folder, name), 'utf8')]),
    );
  }

  lastMigration(): string {
    return this.contents()[this.files().at(-1)!];
  }

  write(name: string, source: string | Buffer): void {
    writeFileSync(join(this.folder, name), source);
  }
}
