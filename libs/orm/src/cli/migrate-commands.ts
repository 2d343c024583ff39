// The subcommands of `heirloom migrate`. Each returns its exit code.
import { relative, resolve } from 'node:path';
import { bulletList, MigrationError } from '../schema/migration-error';
import {
  listMigrationFiles,
  listMigrationModules,
  listMigrations,
  type MigrationSource,
} from '../schema/migrations/files';
import { createMigration, findDrift, generateMigration } from '../schema/migrations/generate';
import { hasIndex, readIndex, writeIndex } from '../schema/migrations/index-file';
import { Migrator } from '../schema/migrations/migrator';
import { describeProgress, explainUnfinished } from '../schema/migrations/progress';
import { buildCatalog, type CliContext, withConnection } from './context';
import { detectLanguage, findConfig, type Project } from './project';
import { generateBaseline } from '../schema/migrations/baseline';

export interface GenerateFlags {
  readonly allowDestructive?: boolean;
  readonly baseline?: boolean;
  readonly online?: boolean;
}

const shown = (path: string): string => relative(process.cwd(), path);

/** Does not load the config, which may import the index that is missing or out of date. */
export async function indexMigrations(folder: string, config: string | undefined, out: CliContext): Promise<void> {
  const path = await writeIndex(resolve(folder), detectLanguage(config ?? findConfig() ?? 'ts'));
  out.print(`Wrote ${shown(path)}. Give the option migrations the object that it exports.`);
}

export class MigrateCommands {
  private readonly source: MigrationSource;

  constructor(
    private readonly project: Project,
    private readonly out: CliContext,
  ) {
    const { migrations } = project.options;
    this.source = typeof migrations === 'object' ? migrations : project.folder;
  }

  async generate(name: string, { allowDestructive, baseline, online }: GenerateFlags): Promise<number> {
    const { project, out } = this;
    const catalog = buildCatalog(project);
    await this.checkModules({ needsFiles: true });
    const written = await withConnection(project.options, (connection) =>
      baseline
        ? generateBaseline(catalog, connection, project, name)
        : generateMigration(catalog, connection, project, { name, allowDestructive, online }),
    );
    await this.updateIndex();
    if (!written) {
      out.print('No changes: the database matches the models.');
      if (!(await listMigrations(project.folder))?.length) {
        out.print('For a first migration that makes these tables in new databases, add --baseline.');
      }
      return 0;
    }
    for (const summary of written.summaries) out.print(`  - ${summary}`);
    for (const warning of written.warnings) out.printError(`Warning: ${warning}`);
    if (written.hazards?.length) {
      out.print(`Hazards, on a large table that is in use:${bulletList(written.hazards)}`);
      out.print('For the forms that do not block, delete the file and generate it with --online.');
    }
    out.print(`Wrote ${shown(written.path)}. Read it, then apply it with \`heirloom migrate run\`.`);
    return 0;
  }

  async create(name: string): Promise<number> {
    await this.checkModules({ needsFiles: true });
    const path = await createMigration(this.project, name);
    await this.updateIndex();
    this.out.print(`Wrote ${shown(path)}.`);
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
    const { applied, pending, missing, unfinished } = await this.withMigrator((migrator) => migrator.status());
    for (const { name, appliedAt } of applied) {
      print(`applied  ${name}  ${appliedAt}${missing.includes(name) ? '  (its file is missing)' : ''}`);
    }
    if (unfinished) print(`partial  ${unfinished.name}  (${describeProgress(unfinished)})`);
    for (const { name } of pending) if (name !== unfinished?.name) print(`pending  ${name}`);
    if (unfinished) print(explainUnfinished(unfinished));
    else if (applied.length + pending.length === 0) print(`No migrations in ${this.project.folder}.`);
    return 0;
  }

  async check(): Promise<number> {
    const { project, out } = this;
    const catalog = buildCatalog(project);
    await this.checkModules();
    await this.checkIndex();
    const { summaries, pending, leftAlone, unfinished } = await withConnection(project.options, (connection) =>
      findDrift(catalog, connection, project.folder, this.source),
    );
    if (leftAlone.length > 0) out.print(`No model describes these, so they are left alone:${bulletList(leftAlone)}`);
    if (pending.length > 0) out.print(`These migrations are pending:${bulletList(pending.map(({ name }) => name))}`);
    if (unfinished) {
      out.print(explainUnfinished(unfinished));
      return 1;
    }
    if (summaries.length === 0) out.print('The database matches the models.');
    else
      out.print(`The database differs from the models. To match them, it needs these steps:${bulletList(summaries)}`);
    return summaries.length === 0 ? 0 : 1;
  }

  private async withMigrator<T>(work: (migrator: Migrator) => Promise<T>): Promise<T> {
    await this.checkModules();
    const { options } = this.project;
    return withConnection(options, (connection) => work(new Migrator(connection, this.source, this.out.print)));
  }

  /** Compares imported migrations with their folder. A deployment may have no folder, and can still run them. */
  private async checkModules({ needsFiles = false } = {}): Promise<void> {
    if (typeof this.source === 'string') return;
    const { folder } = this.project;
    const imported = listMigrationModules(this.source).map(({ name }) => name);
    const files = (await listMigrationFiles(folder))?.map(({ name }) => name) ?? [];
    const advice = 'If the files are in another folder, name it in the option migrationsFolder.';
    const skipped = files.filter((name) => !imported.includes(name));
    if (skipped.length > 0) {
      throw new MigrationError(
        `The option migrations lacks these migrations of ${shown(folder)}, so the app would skip them:${bulletList(skipped)}\n` +
          `Run \`heirloom migrate index ${shown(folder)}\`, and give the option the object that the index exports. ${advice}`,
      );
    }
    const absent = imported.filter((name) => !files.includes(name));
    if (absent.length === 0) return;
    const message = `These imported migrations have no file in ${shown(folder)}:${bulletList(absent)}\n${advice}`;
    if (needsFiles) throw new MigrationError(message);
    this.out.printError(`Warning: ${message}`);
  }

  /** The app may import the index although the config names the folder. */
  private async checkIndex(): Promise<void> {
    const { folder } = this.project;
    const listed = readIndex(folder);
    if (!listed) return;
    const files = (await listMigrationFiles(folder))!.map(({ name }) => name);
    const differences = [
      ...files.filter((name) => !listed.includes(name)).map((name) => `${name} is not in it`),
      ...listed.filter((name) => !files.includes(name)).map((name) => `${name} has no file`),
    ];
    if (differences.length === 0) return;
    throw new MigrationError(
      `The index of ${shown(folder)} is out of date:${bulletList(differences)}\nRun \`heirloom migrate index ${shown(folder)}\`.`,
    );
  }

  /** A folder gets an index only if the app imports its migrations. One that the user wrote is left alone. */
  private async updateIndex(): Promise<void> {
    const { folder, language } = this.project;
    const imported = typeof this.source !== 'string';
    if (readIndex(folder) || (imported && !hasIndex(folder))) await writeIndex(folder, language);
    else if (imported)
      this.out.printError(`Warning: the index of ${shown(folder)} is your own, so add new migrations to it.`);
  }
}
