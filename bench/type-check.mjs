// How much the library's types add to `tsc --noEmit` on a large project. Nest and the built library are loaded both
// times; the project's files import from the library, or from a stand-in whose exports are `any`.
// Usage: node bench/type-check.mjs [models] [rounds]
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const [models = 500, rounds = 5] = process.argv.slice(2).map(Number);
const root = fileURLToPath(new URL('..', import.meta.url));
const LIBRARY = join(root, 'dist/index');

const STAND_IN = `
export declare const Model: any, Column: any, Computed: any, ManyToOne: any, ManyToMany: any, InjectRepository: any;
export declare const CreateDto: any, UpdateDto: any, ResponseDto: any, Contains: any, MoreThan: any;
export declare function Inherit<A, B>(a: abstract new () => A, b: abstract new () => B): new () => A & B;
export type Generated<T> = T;
export type Hidden<T> = T;
export type Managed<T> = T;
export type Ref<T> = T;
export type Many<T> = T[];
export type Repository<T> = any;
`;

const PARENTS = `
import { Column, Model, type Generated, type Managed } from 'nestjs-heirloom';

@Model({ abstract: true })
export abstract class Base {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}
export class Dated {
  @Column('datetime', { readonly: true, default: () => new Date() }) createdAt!: Managed<Date>;
  @Column('integer', { version: true }) version!: Managed<number>;
}
`;

const ownerOf = (n) => (n + 1) % models;
const peerOf = (n) => (n + 7) % models;
const childOf = (n) => (n + models - 1) % models;

const model = (n) => `
import { Column, Computed, Inherit, ManyToMany, ManyToOne, Model } from 'nestjs-heirloom';
import type { Generated, Hidden, Many, Ref } from 'nestjs-heirloom';
import { Base, Dated } from '../parents';
${[ownerOf(n), peerOf(n), childOf(n)].map((other) => `import { M${other} } from './m${other}';`).join('\n')}

@Model({ table: 'm${n}' })
export class M${n} extends Inherit(Base, Dated) {
  @Column('string', { maxLength: 100 }) name${n}!: string;
  @Column('text', { nullable: true }) note!: string | null;
  @Column('integer', { min: 0 }) count${n}!: number;
  @Column('decimal', { precision: 10, scale: 2, default: '0' }) price!: Generated<string>;
  @Column('boolean', { default: true }) active!: Generated<boolean>;
  @Column('enum', { values: ['draft', 'live'], default: 'draft' }) state!: Generated<'draft' | 'live'>;
  @Column('string', { hidden: true, nullable: true }) secret!: Hidden<string> | null;
  @ManyToOne(() => M${ownerOf(n)}, { relatedName: 'children' }) owner!: Ref<M${ownerOf(n)}>;
  @ManyToMany(() => M${peerOf(n)}) peers!: Many<M${peerOf(n)}>;
  declare children: Many<M${childOf(n)}>;

  @Computed('string') get label(): string {
    return this.name${n}.toUpperCase();
  }
}
`;

const dtos = (n) => `
import { CreateDto, ResponseDto, UpdateDto } from 'nestjs-heirloom';
import { M${n} } from '../models/m${n}';

export class Create${n} extends CreateDto(M${n}, { omit: { state: true } }) {}
export class Update${n} extends UpdateDto(M${n}) {}
export class View${n} extends ResponseDto(M${n}, { pick: { id: true, name${n}: true, owner: { name${ownerOf(n)}: true } } }) {}
`;

const service = (n) => `
import { Injectable } from '@nestjs/common';
import { Contains, InjectRepository, MoreThan, type Repository } from 'nestjs-heirloom';
import { Create${n}, Update${n}, View${n} } from '../dtos/m${n}';
import { M${n} } from '../models/m${n}';

@Injectable()
export class Service${n} {
  constructor(@InjectRepository(M${n}) private readonly rows: Repository<M${n}>) {}

  search(text: string) {
    return this.rows.find({ where: { name${n}: Contains(text), owner: { count${ownerOf(n)}: MoreThan(0) } }, order: { price: 'desc' }, as: View${n} });
  }
  async ownerName(id: number): Promise<string> {
    return (await this.rows.get(id, { relations: { owner: true, peers: true } })).owner.name${ownerOf(n)};
  }
  create(body: Create${n}) {
    return this.rows.insert(body);
  }
  update(id: number, body: Update${n}) {
    return this.rows.update(id, body);
  }
}
`;

const PROJECTS = {
  models: ['models'],
  'models and DTOs': ['models', 'dtos'],
  'models, DTOs and services': ['models', 'dtos', 'services'],
};

function writeProject(directory) {
  symlinkSync(join(root, 'node_modules'), join(directory, 'node_modules'), 'junction');
  writeFileSync(join(directory, 'stand-in.d.ts'), STAND_IN);
  writeFileSync(join(directory, 'cpu-time.cjs'), "process.on('exit', () => console.log(process.cpuUsage().user));");
  writeFileSync(join(directory, 'parents.ts'), PARENTS);
  writeFileSync(
    join(directory, 'main.ts'),
    `export { NestFactory } from '@nestjs/core';\nexport { OrmModule } from ${JSON.stringify(LIBRARY)};`,
  );
  for (const [folder, source] of Object.entries({ models: model, dtos, services: service })) {
    mkdirSync(join(directory, folder));
    for (let n = 0; n < models; n++) writeFileSync(join(directory, folder, `m${n}.ts`), source(n));
  }
}

/** Seconds of CPU time that one run of the compiler takes. Other work on the machine moves it less than the clock. */
function check(directory, folders, library) {
  const compilerOptions = {
    module: 'nodenext',
    target: 'es2023',
    strict: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    isolatedModules: true,
    skipLibCheck: true,
    noEmit: true,
    types: ['node'],
    paths: { 'nestjs-heirloom': [library] },
  };
  writeFileSync(
    join(directory, 'tsconfig.json'),
    JSON.stringify({ compilerOptions, include: ['main.ts', ...folders] }),
  );
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const run = spawnSync(process.execPath, ['-r', './cpu-time.cjs', tsc], { cwd: directory, encoding: 'utf8' });
  if (run.status !== 0) throw new Error(`The project does not compile:\n${run.stdout.slice(0, 2000)}${run.stderr}`);
  return Number(run.stdout) / 1e6;
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const summary = (times) =>
  `${median(times).toFixed(1)} s (${Math.min(...times).toFixed(1)} to ${Math.max(...times).toFixed(1)})`;

const directory = mkdtempSync(join(tmpdir(), 'heirloom-type-check-'));
try {
  writeProject(directory);
  console.log(`${models} models, CPU time, median of ${rounds} alternating rounds\n`);
  console.log('| project | without the types | with them | ratio |\n|---|---|---|---|');
  for (const [name, folders] of Object.entries(PROJECTS)) {
    const without = [];
    const typed = [];
    for (let round = 0; round < rounds; round++) {
      without.push(check(directory, folders, './stand-in.d.ts'));
      typed.push(check(directory, folders, `${LIBRARY}.d.ts`));
    }
    console.log(
      `| ${name} | ${summary(without)} | ${summary(typed)} | ${(median(typed) / median(without)).toFixed(2)} |`,
    );
  }
} finally {
  rmSync(directory, { recursive: true });
}
