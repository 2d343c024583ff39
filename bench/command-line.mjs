// How much longer `heirloom migrate check` takes with a TypeScript config than with the build of the same project.
// Usage: DATABASE_URL=postgres://… node bench/command-line.mjs [models] [rounds]
import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import pg from 'pg';

const [models = 366, rounds = 5] = process.argv.slice(2).map(Number);
const root = fileURLToPath(new URL('..', import.meta.url));
const server = process.env.DATABASE_URL;
if (!server) throw new Error('Set DATABASE_URL to a PostgreSQL server on which this role may create databases.');

const database = `heirloom_bench_${randomBytes(4).toString('hex')}`;
const url = Object.assign(new URL(server), { pathname: `/${database}` }).href;
const directory = mkdtempSync(join(tmpdir(), 'heirloom-command-line-'));
const numbers = Array.from({ length: models }, (_, n) => n);

const BASE = `
import { Column, Model, type Generated, type Managed } from 'nestjs-heirloom';

@Model({ abstract: true })
export abstract class Base {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('datetime', { readonly: true, default: () => new Date() }) createdAt!: Managed<Date>;
}
`;

// Imports end in .js, as in an ES module app. That form takes longest to resolve.
const model = (n, owner = n >> 1, peer = n >> 2) => `
import { Column, ManyToOne, Model, type Generated, type Ref } from 'nestjs-heirloom';
import { Base } from '../base.js';
${[...new Set([owner, peer])].map((other) => (other === n ? '' : `import { M${other} } from './m${other}.js';`)).join('\n')}

@Model({ table: 'm${n}' })
export class M${n} extends Base {
  @Column('string', { maxLength: 100, unique: true }) name!: string;
  @Column('text', { nullable: true }) note!: string | null;
  @Column('integer', { min: 0 }) count!: number;
  @Column('decimal', { precision: 10, scale: 2, default: '0' }) price!: Generated<string>;
  @Column('boolean', { default: true }) active!: Generated<boolean>;
  @Column('enum', { values: ['draft', 'live'], default: 'draft' }) state!: Generated<'draft' | 'live'>;
  @ManyToOne(() => M${owner}) owner!: Ref<M${owner}>;
  @ManyToOne(() => M${peer}, { nullable: true, skipReverse: true }) peer!: Ref<M${peer}> | null;
}
`;

const CONFIG = `
${numbers.map((n) => `import { M${n} } from './models/m${n}.js';`).join('\n')}

export default { models: [${numbers.map((n) => `M${n}`).join(', ')}], migrations: __dirname + '/migrations' };
`;

const compilerOptions = {
  module: 'nodenext',
  target: 'es2023',
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  resolveJsonModule: true,
  noCheck: true,
  rootDir: 'src',
  outDir: 'dist',
};

function writeProject() {
  const files = {
    'package.json': '{}',
    'tsconfig.json': JSON.stringify({ compilerOptions, include: ['src', 'src/**/*.json'] }),
    'heirloom.config.ts': "export { default } from './src/options.js';",
    'cpu-time.cjs': "process.on('exit', () => require('node:fs').writeSync(3, String(process.cpuUsage().user)));",
    'src/base.ts': BASE,
    'src/options.ts': CONFIG,
    ...Object.fromEntries(numbers.map((n) => [`src/models/m${n}.ts`, model(n)])),
  };
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), text);
  }
  mkdirSync(join(directory, 'node_modules'));
  symlinkSync(root, join(directory, 'node_modules/nestjs-heirloom'), 'junction');
  symlinkSync(join(root, 'node_modules/typescript'), join(directory, 'node_modules/typescript'), 'junction');
}

/** Seconds on the clock, and seconds of the process's own CPU time. */
function run(script, ...args) {
  const started = performance.now();
  const { status, output } = spawnSync(process.execPath, ['-r', './cpu-time.cjs', join(root, script), ...args], {
    cwd: directory,
    env: { ...process.env, DATABASE_URL: url },
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
  if (status !== 0) throw new Error(`${script} ${args.join(' ')} failed:\n${output[1].slice(0, 2000)}${output[2]}`);
  return { clock: (performance.now() - started) / 1000, cpu: Number(output[3]) / 1e6 };
}

const migrate = (...args) => run('dist/cli/main.js', 'migrate', ...args);

// In this order, each case leaves the cache as the next one needs it.
const CASES = {
  Compiled: () => migrate('check', '--config', 'dist/options.js'),
  'TypeScript, first run': () => {
    rmSync(join(directory, 'node_modules/.cache'), { recursive: true, force: true });
    return migrate('check');
  },
  'TypeScript, later runs': () => migrate('check'),
  'TypeScript, one model edited': () => {
    appendFileSync(join(directory, 'src/models/m0.ts'), '// edited\n');
    return migrate('check');
  },
};

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function report(times) {
  console.log(`${models} models, median of ${rounds} alternating rounds\n`);
  console.log('| migrate check | time | ÷ compiled | CPU time | ÷ compiled |\n|---|---|---|---|---|');
  for (const name of Object.keys(CASES)) {
    const cells = ['clock', 'cpu'].flatMap((kind) => [
      `${median(times.map((round) => round[name][kind])).toFixed(2)} s`,
      median(times.map((round) => round[name][kind] / round.Compiled[kind])).toFixed(2),
    ]);
    console.log(`| ${name} | ${cells.join(' | ')} |`);
  }
}

const admin = new pg.Client(server);
await admin.connect();
try {
  await admin.query(`CREATE DATABASE ${database}`);
  writeProject();
  migrate('generate', 'start');
  migrate('run');
  run('node_modules/typescript/bin/tsc');
  const measure = () => Object.fromEntries(Object.entries(CASES).map(([name, check]) => [name, check()]));
  report(Array.from({ length: rounds }, measure));
} finally {
  rmSync(directory, { recursive: true });
  await admin.query(`DROP DATABASE IF EXISTS ${database} WITH (FORCE)`).finally(() => admin.end());
}
