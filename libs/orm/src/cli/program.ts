import { join } from 'node:path';
import { Command, CommanderError, Option } from 'commander';
import { OrmError } from '../errors';
import { renderDiagram } from '../schema/diagram';
import { formatError } from '../schema/migration-error';
import { readText } from '../schema/read-text';
import { buildCatalog, type CliContext } from './context';
import { introspect, type IntrospectFlags } from './introspect-command';
import { type GenerateFlags, indexMigrations, MigrateCommands } from './migrate-commands';

const FAILURE = 1;
const WRONG_USE = 2;

/** Runs the command line, and returns its exit code. */
export async function heirloom(args: readonly string[], context: CliContext): Promise<number> {
  const { print, printError } = context;
  let exitCode = 0;
  const program = new Command('heirloom')
    .description('Migrations, introspection and diagrams for nestjs-heirloom.')
    .version(ownVersion())
    .option('-c, --config <file>', 'the config file (default: heirloom.config.ts, .js or .mjs)')
    .option('--debug', 'show the stack trace of an error')
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ writeOut: (text) => print(text.trimEnd()), writeErr: (text) => printError(text.trimEnd()) })
    .addHelpText('afterAll', '\nExit codes: 0 done, 1 failed (or, for check, a difference), 2 wrong arguments.')
    .showHelpAfterError('Add --help to see how the command is used.')
    .exitOverride();
  const globals = (): { config?: string; debug?: boolean } => program.opts();
  const migrating = async (work: (commands: MigrateCommands) => Promise<number>): Promise<void> => {
    exitCode = await work(new MigrateCommands(await context.loadProject(globals().config), context));
  };

  const migrate = program.command('migrate').description('write, apply and check migrations');
  migrate
    .command('generate <name>')
    .description('write the migration from the database to the models')
    .option('--allow-destructive', 'also write steps that lose data')
    .addOption(new Option('--online', 'write resumable steps that block no table for long').conflicts('baseline'))
    .option('--baseline', 'write a first migration for tables that this database has already')
    .action((name: string, flags: GenerateFlags) => migrating((commands) => commands.generate(name, flags)));
  migrate
    .command('create <name>')
    .description('write an empty migration, to be filled in by hand')
    .action((name: string) => migrating((commands) => commands.create(name)));
  migrate
    .command('index <folder>')
    .description('write the index that exports the migrations of a folder, for a bundled app')
    .action((folder: string) => indexMigrations(folder, globals().config, context));
  const plain = {
    run: 'apply the pending migrations',
    revert: 'undo the migration that was applied last, or that stopped halfway',
    status: 'list the applied and the pending migrations',
    check: 'exit with 1 when the database and the models differ',
  };
  for (const name of Object.keys(plain) as (keyof typeof plain)[]) {
    migrate
      .command(name)
      .description(plain[name])
      .action(() => migrating((commands) => commands[name]()));
  }
  program
    .command('introspect')
    .description('write models for the tables of the database at DATABASE_URL')
    .requiredOption('-o, --out <dir>', 'the folder for the models')
    .option('--schema <names...>', 'only these schemas (default: all)')
    .option('--from-typeorm <file>', 'keep the names and classes of the TypeORM DataSource that the file exports')
    .option('--force', 'overwrite files that exist')
    .action((flags: IntrospectFlags) => introspect({ ...flags, config: globals().config }, context));
  program
    .command('diagram')
    .description('print a Mermaid diagram of tables, relations and inheritance')
    .action(async () => print(renderDiagram(buildCatalog(await context.loadProject(globals().config)))));

  try {
    await program.parseAsync(args, { from: 'user' });
    return exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : WRONG_USE;
    printError(`Error: ${error instanceof OrmError ? error.message : formatError(error)}`);
    for (let cause = error; globals().debug && cause instanceof Error; cause = cause.cause)
      printError(cause.stack ?? '');
    return FAILURE;
  }
}

function ownVersion(): string {
  // The build is two folders below the package, and the source four.
  const root = join(__dirname, __filename.endsWith('.ts') ? '../../../..' : '../..');
  return (JSON.parse(readText(join(root, 'package.json'))) as { version: string }).version;
}
