import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { transformSync } from '@swc/core';
import { describe, expect, test } from 'vitest';
import { sqlAt } from '../support/database';
import { Project, QUIET_SUCCESS } from './project';
import { emptyDatabase } from './workspace';

const MODELS = {
  'src/pilot.ts': `
    import { Column, ManyToOne, Model, type Ref } from 'nestjs-heirloom';
    import { Plane } from './plane.js';

    @Model({ abstract: true })
    abstract class Named {
      @Column('integer', { primaryKey: true }) id!: number;
      @Column('string') name!: string;
    }

    @Model()
    export class Pilot extends Named {
      @Column('string', { maxLength: 40 }) declare name: string;
      @ManyToOne(() => Plane, { nullable: true, relatedName: 'fans' }) favourite!: Ref<Plane> | null;
    }`,
  'src/plane.ts': `
    import { Column, ManyToOne, Model, type Ref } from 'nestjs-heirloom';
    import { Pilot } from './pilot.js';

    export enum Engine { Jet = 'jet', Propeller = 'propeller' }

    @Model()
    export class Plane {
      @Column('integer', { primaryKey: true }) id!: number;
      @Column('enum', { values: Engine }) engine!: Engine;
      @ManyToOne(() => Pilot) captain!: Ref<Pilot>;
    }`,
};

const configFor = (name: string, from = `./src/${name.toLowerCase()}.js`) =>
  `import { ${name} } from '${from}';\nexport default { models: [${name}], migrations: 'src/migrations' };`;

describe.each(['commonjs', 'module'])('in a project of type %s', (type) => {
  test('TypeScript models that import each other need no build, and the build migrates at start-up', async () => {
    const url = await emptyDatabase();
    const folder = type === 'module' ? 'import.meta.dirname' : '__dirname';
    const main = `
      import { Orm } from 'nestjs-heirloom';
      import { Plane } from './plane.js';
      void Orm.open({ models: [Plane], migrations: ${folder} + '/migrations', runMigrations: true }).then((orm) => orm.close());`;
    const project = new Project(
      { DATABASE_URL: url },
      { ...MODELS, 'src/main.ts': main, 'heirloom.config.ts': configFor('Pilot') },
      type,
    );

    const generated = await project.heirloom('migrate', 'generate', 'first flight');
    expect(generated).toMatchObject({ code: 0, stderr: '', stdout: expect.stringContaining('create table planes') });
    expect(readdirSync(project.path('src/migrations'))).toEqual([
      expect.stringMatching(/^\d{14}_first-flight\.ts$/),
      'snapshot.json',
    ]);

    expect(await project.compile()).toEqual(QUIET_SUCCESS);
    expect(await project.node('dist/main.js')).toMatchObject({ code: 0, stdout: expect.stringContaining('Applying') });

    // The other file first, and then the build in place of the source.
    project.write({
      'heirloom.config.ts': configFor('Plane'),
      'built.config.mjs': configFor('Pilot', './dist/pilot.js'),
    });
    const clean = { code: 0, stdout: 'The database matches the models.\n', stderr: '' };
    expect(await project.heirloom('migrate', 'check')).toEqual(clean);
    expect(await project.heirloom('migrate', 'check', '--config', 'built.config.mjs')).toEqual(clean);
  });
});

test.each(['commonjs', 'es6'] as const)(
  'models that import each other also load when SWC has built them as %s',
  async (type) => {
    const jsc = {
      parser: { syntax: 'typescript', decorators: true },
      transform: { legacyDecorator: true, decoratorMetadata: true },
      target: 'es2022',
    } as const;
    const built = Object.entries(MODELS).map(([name, source]) => [
      name.replace('.ts', '.js'),
      transformSync(source, { swcrc: false, jsc, module: { type } }).code,
    ]);
    const files = {
      ...Object.fromEntries(built),
      'heirloom.config.mjs': configFor(type === 'es6' ? 'Pilot' : 'Plane'),
    };
    const project = new Project({ DATABASE_URL: await emptyDatabase() }, files, type === 'es6' ? 'module' : type);
    const { stdout, stderr } = await project.heirloom('migrate', 'generate', 'start');
    expect(stdout + stderr).toMatch(/add foreign key fk_planes_captain_id[^]*Wrote/);
  },
);

const PLAIN_MODEL = `
  const { Column, Model } = require('nestjs-heirloom');
  class Item {}
  Column('integer', { primaryKey: true })(Item.prototype, 'id');
  Model()(Item);`;
const PLAIN_CONFIG = { 'heirloom.config.js': `${PLAIN_MODEL}\nmodule.exports = { models: [Item] };` };

test('a JavaScript project gets JavaScript migrations, and check says through its exit code when they are due', async () => {
  const url = await emptyDatabase();
  const project = new Project({ DATABASE_URL: url }, PLAIN_CONFIG);
  expect(await project.heirloom('migrate', 'check')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('create table items'),
  });
  await project.heirloom('migrate', 'generate', 'start');
  expect(readdirSync(project.path('migrations'))[0]).toMatch(/_start\.mjs$/);
  expect((await project.heirloom('migrate', 'run')).stdout).toMatch(/^Applying \d{14}_start\nApplied 1 migration.\n$/);
  expect(await sqlAt(url, 'TABLE items')).toEqual([]);
});

test('a config may await at its top level', async () => {
  const config = `const { Pilot } = await import('./src/pilot.js');\nexport default { models: [Pilot] };`;
  const project = new Project({}, { ...MODELS, 'heirloom.config.ts': config }, 'module');
  expect(await project.heirloom('diagram')).toMatchObject({
    stderr: '',
    stdout: expect.stringContaining('"planes" {'),
  });
});

test.each([
  ['paths', { '@app/*': ['./src/*'] }, '@app/pilot'],
  ['baseUrl', './', 'src/pilot'],
])('imports through %s of the tsconfig are followed', async (option, value, from) => {
  const project = new Project({}, { ...MODELS, 'heirloom.config.ts': configFor('Pilot', from) });
  const tsconfig = JSON.parse(readFileSync(project.path('tsconfig.json'), 'utf8'));
  tsconfig.compilerOptions[option] = value;
  project.write({ 'tsconfig.json': JSON.stringify(tsconfig) });
  expect(await project.heirloom('diagram')).toMatchObject({ code: 0, stdout: expect.stringContaining('"planes" {') });
});

describe('.env', () => {
  const utf16 = (text: string) => Buffer.from(text, 'utf16le');

  test.each<[string, (line: string) => string | Buffer]>([
    ['with a byte-order mark and CRLF', (line) => `\uFEFF${line}\r\n`],
    ['in UTF-16, as PowerShell writes it', (line) => utf16(`\uFEFF${line}\r\n`)],
    ['in big-endian UTF-16 with no mark', (line) => utf16(`${line}\n`).swap16()],
    [
      'with a Latin-1 comment, export and quotes',
      (line) => Buffer.from(`# Größe\rexport ${line.replace('=', ' = "')}"`, 'latin1'),
    ],
  ])('is read %s', async (_, save) => {
    const project = new Project({}, { ...PLAIN_CONFIG, '.env': save(`DATABASE_URL=${await emptyDatabase()}`) });
    expect(await project.heirloom('migrate', 'status')).toMatchObject({ code: 0, stderr: '' });
  });

  test('gives way to the environment, and a value in an unknown encoding is refused by name', async () => {
    const env = Buffer.from('DATABASE_URL=postgres://user:größe@127.0.0.1/db', 'latin1');
    const files = { ...PLAIN_CONFIG, '.env': env };
    expect(
      await new Project({ DATABASE_URL: await emptyDatabase() }, files).heirloom('migrate', 'status'),
    ).toMatchObject({ code: 0 });
    const { code, stderr } = await new Project({}, files).heirloom('migrate', 'status');
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/^Error: The value of DATABASE_URL in .*Save the file as UTF-8.\n$/),
    ]);
  });
});

describe('mistakes', () => {
  test('in the arguments exit with 2, and help with 0', async () => {
    const project = new Project({});
    expect(await project.heirloom('--help')).toMatchObject({ code: 0, stdout: expect.stringContaining('introspect') });
    expect(await project.heirloom('migrate', 'genrate')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('Did you mean generate?'),
    });
    expect(await project.heirloom('introspect')).toMatchObject({ code: 2, stderr: expect.stringContaining('--out') });
  });

  test.each<[string, Record<string, string>, RegExp]>([
    ['no config', {}, /There is no heirloom.config.ts/],
    ['no database', PLAIN_CONFIG, /set DATABASE_URL/],
    [
      'no default export',
      { 'heirloom.config.ts': 'export const options = {};' },
      /default export .* must be the options/,
    ],
    [
      'a misspelt option',
      { 'heirloom.config.mjs': "export default { models: [], migration: 'x' };" },
      /Did you mean "migrations"/,
    ],
    ['a missing import', { 'heirloom.config.ts': configFor('Pilot') }, /Cannot find module '.\/src\/pilot.js'/],
    [
      'a syntax error in a model',
      { ...MODELS, 'src/plane.ts': '\n@Model() export class {{', 'heirloom.config.ts': configFor('Pilot') },
      /plane.ts:2/,
    ],
    [
      'a target that is undefined',
      { ...MODELS, 'src/plane.ts': 'export {};', 'heirloom.config.ts': configFor('Pilot') },
      /Pilot.favourite/,
    ],
  ])('such as %s exit with 1 and a message, and no stack trace', async (_, files, message) => {
    const { code, stdout, stderr } = await new Project({}, files).heirloom('migrate', 'generate', 'start');
    expect([code, stdout, stderr]).toEqual([1, '', expect.stringMatching(message)]);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  test('such as a missing migrations folder stop a run', async () => {
    const project = new Project({ DATABASE_URL: await emptyDatabase() }, PLAIN_CONFIG);
    await project.heirloom('migrate', 'create', 'start');
    rmSync(project.path('migrations'), { recursive: true });
    expect(await project.heirloom('migrate', 'run')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('does not exist'),
    });
  });
});
