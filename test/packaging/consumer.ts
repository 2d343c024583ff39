// A user's Nest app outside the checkout. The files in apps/ are those that `nest new` writes, less what is unused.
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { freePort, stopProcess } from '../support/cluster';
import { type Program, startNode, temporaryDirectory } from '../support/processes';
import { eventually } from '../support/waiting';

export const ROOT = join(__dirname, '../..');

/** Gives what the command printed, also in the error if it fails. */
export async function run(cwd: string, command: string, args: string[], env = {}): Promise<string> {
  // npm tells its scripts where this project is, which would mislead the npm of another.
  const inherited = Object.entries(process.env).filter(([name]) => !/^npm_(package|config_local_prefix)/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), NO_COLOR: '1', ...env }, timeout: 500_000 };
  const { stdout, stderr } = await promisify(execFile)(command, args, options).catch((error) => {
    throw new Error(`${error.message}\n${error.stdout}`);
  });
  return stdout + stderr;
}

/** A repository that holds the working tree, so that uncommitted changes are tested too. */
export async function snapshot(): Promise<string> {
  const repository = temporaryDirectory();
  const git = (...args: string[]) => run(repository, 'git', ['--work-tree', ROOT, ...args]);
  await run(repository, 'git', ['init', '--quiet']);
  await git('add', '--all');
  await git('-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--no-gpg-sign', '-m', 'Snapshot');
  return repository;
}

/** Packs a checkout of its own, because packing builds `dist` afresh and other tests are using it. */
export async function pack(repository: string): Promise<string> {
  const checkout = temporaryDirectory();
  await run(checkout, 'git', ['clone', '--quiet', repository, '.']);
  symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'), 'junction');
  await run(checkout, 'npm', ['pack']);
  return join(
    checkout,
    readdirSync(checkout).find((name) => name.endsWith('.tgz'))!,
  );
}

/** A page's blocks of code that start with a file name. */
export function documentedFiles(page: string): Map<string, string> {
  const blocks = readFileSync(join(ROOT, page), 'utf8').matchAll(/```[jt]s\n\/\/ (\S+\.m?[jt]s)\n(.*?)```/gs);
  return new Map([...blocks].map(([, path, code]) => [path, code]));
}

const MAIN = `import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module';

async function bootstrap() {
  const app = await NestFactory.create(AppModule);
  await app.listen(process.env.PORT ?? 3000, '127.0.0.1');
}
void bootstrap();
`;

export class Consumer {
  readonly directory = temporaryDirectory();

  constructor(readonly template: 'nest11' | 'nest12') {}

  /** Writes the app and installs the library from a tarball or a git URL. */
  async create(source: string): Promise<void> {
    cpSync(join(__dirname, 'apps', this.template), this.directory, { recursive: true });
    this.write('src/main.ts', MAIN);
    for (const [path, code] of documentedFiles('README.md')) this.write(path, code);
    for (const folder of ['circular', 'crud']) {
      for (const name of readdirSync(join(__dirname, folder))) {
        this.write(`src/${folder}/${name}`, readFileSync(join(__dirname, folder, name), 'utf8'));
      }
    }
    await run(this.directory, 'npm', [
      'install',
      '--include=dev',
      '--prefer-offline',
      '--no-audit',
      '--no-fund',
      source,
    ]);
  }

  /** Spells relative imports as the app's module system wants them. */
  write(path: string, code: string): void {
    const extension = this.template === 'nest12' ? '.js' : '';
    const file = join(this.directory, path);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, code.replace(/((?:from|import) '\.[^']*?)(\.js)?'/g, `$1${extension}'`));
  }

  build(builder: string): Promise<string> {
    // With its output deleted and its record kept, an incremental tsc would write nothing.
    rmSync(join(this.directory, 'tsconfig.build.tsbuildinfo'), { force: true });
    return this.exec('nest', ['build', '--builder', builder]);
  }

  exec(command: string, args: string[] = [], env = {}): Promise<string> {
    return run(this.directory, join(this.directory, 'node_modules/.bin', command), args, env);
  }

  node(...args: string[]): Promise<string> {
    return run(this.directory, process.execPath, args);
  }

  /** Runs a built entry file, and the work against its address. */
  serve(entry: string, env: object, work: (address: string) => Promise<void>): Promise<string> {
    return this.serveFile(`dist/${entry}.js`, env, work);
  }

  /** Gives all that the app printed. */
  async serveFile(file: string, env: object, work: (address: string, app: Program) => Promise<void>): Promise<string> {
    const port = await freePort();
    const app = startNode([file], { cwd: this.directory, env: { ...env, PORT: String(port) } });
    try {
      await app.printed(/successfully started/);
      await eventually(() => fetch(`http://127.0.0.1:${port}`));
      await work(`http://127.0.0.1:${port}`, app);
      return app.output();
    } finally {
      await stopProcess(app.child, 'SIGKILL');
    }
  }
}
