// The subcommands of `heirloom migrate`. Each returns its exit code.
import { relative } from 'node:path';
import { bulletList } from '../schema/migration-error';
import { listMigrations } from '../schema/migrations/files';
import { createMigration, findDrift, generateBaseline, generateMigration } from '../schema/migrations/generate';
import { Migrator } from '../schema/migrations/migrator';
import { buildCatalog, type CliContext, withConnection } from './context';
import type { Project } from './project';

export interface GenerateFlags {
  readonly allowDestructive?: boolean;
  readonly baseline?: boolean;
}

const shown = (path: string): string => relative(process.cwd(), path);

export class MigrateCommands {
  constructor(
    private readonly project: Project,
    private readonly out: CliContext,
  ) {}

  async generate(name: string, { allowDestructive, baseline }: GenerateFlags): Promise<number> {
    const { project, out } = this;
    const catalog = buildCatalog(project);
    const written = await withConnection(project.options, (connection) =>
      baseline
        ? generateBaseline(catalog, connection, project, name)
        : generateMigration(catalog, connection, project, { name, allowDestructive }),
    );
    if (!written) {
      out.print('No changes: the database matches the models.');
      if (!(await listMigrations(project.folder))?.length) {
        out.print('For a first migration that makes these tables in new databases, add --baseline.');
      }
      return 0;
    }
    for (const summary of written.summaries) out.print(`  - ${summary}`);
    for (const warning of written.warnings) out.printError(`Warning: ${warning}`);
    out.print(`Wrote ${shown(written.path)}. Read it, then apply it with \`heirloom migrate run\`.`);
    return 0;
  }

  async create(name: string): Promise<number> {
    this.out.print(`Wrote ${shown(await createMigration(this.project, name))}.`);
    return 0;
  }

  async run(): Promise<number> {
    const { length } = await this.withMigrator((migrator) => migrator.run());
    this.out.print(
      length === 0 ? 'No pending migrations.' : `Applied ${length} ${length === 1 ? 'migration' : 'migrations'}.`,
    );
    return 0;
  }

  async revert(): Promise<number> {
    const name = await this.withMigrator((migrator) => migrator.revert());
    this.out.print(name === undefined ? 'No migration has been applied.' : 'Reverted 1 migration.');
    return 0;
  }

  async status(): Promise<number> {
    const { print } = this.out;
    const { applied, pending, missing } = await this.withMigrator((migrator) => migrator.status());
    for (const { name, appliedAt } of applied) {
      print(`applied  ${name}  ${appliedAt}${missing.includes(name) ? '  (its file is missing)' : ''}`);
    }
    for (const { name } of pending) print(`pending  ${name}`);
    if (applied.length + pending.length === 0) print(`No migrations in ${this.project.folder}.`);
    return 0;
  }

  async check(): Promise<number> {
    const { project, out } = this;
    const catalog = buildCatalog(project);
    const { summaries, pending, leftAlone } = await withConnection(project.options, (connection) =>
      findDrift(catalog, connection, project.folder),
    );
    if (leftAlone.length > 0) out.print(`No model describes these, so they are left alone:${bulletList(leftAlone)}`);
    if (pending.length > 0) out.print(`These migrations are pending:${bulletList(pending.map(({ name }) => name))}`);
    if (summaries.length === 0) out.print('The database matches the models.');
    else
      out.print(`The database differs from the models. To match them, it needs these steps:${bulletList(summaries)}`);
    return summaries.length === 0 ? 0 : 1;
  }

  private withMigrator<T>(work: (migrator: Migrator) => Promise<T>): Promise<T> {
    const { options, folder } = this.project;
    return withConnection(options, (connection) => work(new Migrator(connection, folder, this.out.print)));
  }
}
