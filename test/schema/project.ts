import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { temporaryFolder } from './workspace';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const COMMAND = join(ROOT, 'dist/cli/main.js');

export interface Outcome {
  code: number;
  stdout: string;
  stderr: string;
}

/** A user's project outside the checkout, with the built library installed. */
export class Project {
  readonly folder = temporaryFolder();
  readonly require = createRequire(join(this.folder, 'package.json'));

  constructor(
    readonly env: Record<string, string>,
    files: Record<string, string | Buffer> = {},
    type = 'commonjs',
  ) {
    const compilerOptions = {
      module: 'nodenext',
      target: 'es2023',
      strict: true,
      noUnusedLocals: true,
      declaration: true,
      isolatedModules: true,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
      skipLibCheck: true,
      rootDir: 'src',
      outDir: 'dist',
      types: ['node'],
      typeRoots: [join(ROOT, 'node_modules/@types')],
    };
    this.write({
      'package.json': JSON.stringify({ type }),
      'tsconfig.json': JSON.stringify({ compilerOptions, include: ['src'] }),
      ...files,
    });
    mkdirSync(this.path('node_modules'));
    symlinkSync(ROOT, this.path('node_modules/nestjs-heirloom'), 'junction');
  }

  path(name: string): string {
    return join(this.folder, name);
  }

  write(files: Record<string, string | Buffer>): void {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(this.path(name)), { recursive: true });
      writeFileSync(this.path(name), content);
    }
  }

  node(...args: string[]): Promise<Outcome> {
    const options = { cwd: this.folder, env: { ...process.env, ...this.env } };
    return new Promise((resolve) => {
      execFile(process.execPath, args, options, (error, stdout, stderr) =>
        resolve({ code: error ? Number(error.code ?? -1) : 0, stdout, stderr }),
      );
    });
  }

  heirloom(...args: string[]): Promise<Outcome> {
    return this.node(COMMAND, ...args);
  }

  compile(): Promise<Outcome> {
    return this.node(join(ROOT, 'node_modules/typescript/bin/tsc'));
  }
}

export const QUIET_SUCCESS = { code: 0, stdout: '', stderr: '' };
