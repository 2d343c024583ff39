// TypeORM makes a database from the entities in apps/typeorm, and the models that they convert to take it over.
import { cpSync, existsSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { Project, QUIET_SUCCESS } from '../schema/project';
import { afterFile } from '../support/cleanup';
import { scratchDatabase, sqlAt } from '../support/database';
import { SLOW } from './app-suite';
import { pack, run, snapshot } from './consumer';

const project = new Project({});
const library = project.path('node_modules/nestjs-heirloom');
const heirloom = (...args: string[]) => project.node(join(library, 'dist/cli/main.js'), ...args);

beforeAll(async () => {
  cpSync(join(__dirname, 'apps/typeorm'), project.folder, { recursive: true });
  // TYPEORM_VERSION=0.3 tries another release than the locked one.
  const { TYPEORM_VERSION: version } = process.env;
  const command = version ? ['install', `typeorm@${version}`] : ['ci'];
  await run(project.folder, 'npm', [...command, '--prefer-offline', '--no-audit', '--no-fund']);
  // The checkout that was packed has a build of its own, and the library's dependencies.
  rmSync(library, { force: true });
  symlinkSync(dirname(await pack(await snapshot())), library, 'junction');
  expect(await project.compile()).toEqual(QUIET_SUCCESS);
}, SLOW);

/** Runs statements with TypeORM's `manager`, and gives what they return. */
async function withTypeOrm(statements: string, { create = false } = {}): Promise<any> {
  const { stdout, stderr } = await project.node(
    '-e',
    `const { appDataSource: source } = require('./dist/data-source');
     source.setOptions({ dropSchema: false, synchronize: ${create} }).initialize()
       .then(async ({ manager }) => { ${statements} })
       .then((result) => console.log(JSON.stringify(result ?? null))).finally(() => source.destroy())`,
  );
  expect(stderr).not.toMatch(/Error/);
  return JSON.parse(stdout);
}

const ROWS = `
  const make = (entity, values) => manager.save(manager.create(entity, values));
  const ann = await make('User', { email: 'ann@example.com', passwordHash: 'x', name: { first: 'Ann', last: 'Lee' },
    role: 'admin', level: 1, invitedAs: ['admin'], scores: [1, 2], nicknames: ['a', 'b'], layout: { columns: 2 },
    profile: { bio: 'Hello' } });
  await make('User', { email: 'bob@example.com', passwordHash: 'y', name: { first: 'Bob' }, following: [ann] });
  await manager.softRemove(await make('User', { email: 'gone@example.com', passwordHash: 'z', name: { first: 'Gone' } }));
  const post = await make('Post', { title: 'First', price: 2.5, author: ann, tags: [await make('Tag', { slug: 'news' })],
    shownIn: await make('Section', { code: 'top' }) });
  await make('Vote', { postId: post.id, userId: 2, points: 3 });
  await make('Bookmark', { postId: post.id, readerKey: 2, page: 9 });
  await make('Refund', { card: await make('GiftCard', { amount: '5', lastDigits: '4242', serialCode: 'S1' }) });
  await make('Wire', { amount: '7', reference: 'R', bank: await make('Bank', { bankName: 'First' }) });`;

describe.each([
  { naming: 'default', file: 'src/data-source.ts' },
  { naming: 'snake', file: 'dist/data-source.js' },
])('entities with $naming names, from $file', ({ naming, file }) => {
  let [output, url] = ['', ''];
  let models: any;
  let orm: any;
  const repository = (name: string) => orm.repository(models[name]);
  const source = (name: string) => readFileSync(project.path(`src/${naming}/${name}`), 'utf8');

  beforeAll(async () => {
    ({ url } = await scratchDatabase());
    await sqlAt(url, 'CREATE SCHEMA stats');
    Object.assign(project.env, { APP_DATABASE: url, NAMING: naming, DATABASE_URL: '', TZ: 'UTC' });
    await withTypeOrm(ROWS, { create: true });
    const outcome = await heirloom('introspect', '--from-typeorm', file, '--out', `src/${naming}`);
    expect(outcome).toMatchObject({ code: 0, stderr: '' });
    output = outcome.stdout;
    expect(await project.compile()).toEqual(QUIET_SUCCESS);
    project.write({
      'heirloom.config.ts': `import { models } from './src/${naming}';
        export default { models, url: process.env.APP_DATABASE, migrations: 'migrations-${naming}' };`,
    });
    models = project.require(`./dist/${naming}`);
    orm = await project.require('nestjs-heirloom').Orm.open({ url, models: models.models });
    afterFile(() => orm.close());
  }, SLOW);

  test('leave check clean', async () => {
    const stdout = expect.stringContaining('The database matches the models.');
    expect(await heirloom('migrate', 'check')).toMatchObject({ code: 0, stdout, stderr: '' });
  });

  test('keep their names, base classes and hierarchy', () => {
    const parents = ['User', 'Authored', 'Stamped', 'Payment', 'GiftCard', 'Card', 'Wire'].map(
      (name) => Object.getPrototypeOf(models[name]).name,
    );
    expect(parents).toEqual(['Authored', 'Stamped', 'Identified', 'Stamped', 'Card', 'Payment', 'Payment']);
    expect(source('stamped.ts')).toContain('updatedAt!: Managed<Date>;');
    expect(source('user.ts')).not.toContain('updatedAt');
    const fields = (name: string) => [...orm.catalog.model(models[name]).fields.keys()].sort().join(' ');
    expect(fields('Post')).toBe(
      'alsoIn author authorId createdAt draft editor id price publishedOn readers reviewerId sectionCode shownIn tags title updatedAt votes',
    );
    expect(fields('Tag')).toBe('posts slug');
    expect(fields('Payment')).toBe('amount createdAt id instalments kind updatedAt');
    expect(fields('Wire')).toBe('amount bank createdAt id instalments kind reference updatedAt');
    expect(fields('GiftCard')).toBe('amount createdAt id instalments kind lastDigits reference serialCode updatedAt');
  });

  test('list all that needs a decision', () => {
    const lines = output.split('These need your decision:\n')[1].trimEnd().split('\n');
    expect(lines.map((line) => line.split(/[.,:] /)[0].replace(/^\s*- /, ''))).toEqual([
      'Auditor is a subscriber',
      'Payment.instalments has moved up from Card',
      'Post.author had orphanedRowAction',
      'Post.price had a transformer',
      'Post.publishedOn had update',
      'Post.reviewer is no relation',
      'Post.tagSlugs was a @RelationId',
      'Post.tags was eager',
      "Profile.notice is PostgreSQL's text for interval",
      'Section was a closure-table tree',
      'Stamped.announce was a listener (before-insert)',
      "Tag extended TypeORM's BaseEntity",
      'Tag.posts was lazy',
      'Timestamps without a time zone are now taken as UTC',
      'User has methods or getters',
      'User.articles had cascade (insert)',
      'User.name was embedded',
      'User.postCount was a @VirtualColumn',
      'User.profile had cascade (insert',
      'User.profile was eager',
      'User.remember was a listener (after-load)',
    ]);
  });

  test('read the rows that TypeORM wrote', async () => {
    const users = await repository('User').find({ relations: ['profile', 'articles', 'following', 'followers'] });
    expect(users).toMatchObject([
      { email: 'bob@example.com', nicknames: [], layout: null, following: [{ id: 1 }], followers: [] },
      {
        nameFirst: 'Ann',
        role: 'admin',
        level: 1,
        invitedAs: ['admin'],
        scores: [1, 2],
        nicknames: ['a', 'b'],
        layout: { columns: 2 },
        revision: 1,
        profile: { bio: 'Hello' },
        articles: [{ title: 'First', authorId: 1, sectionCode: 'top' }],
        followers: [{ id: 2 }],
      },
    ]);
    expect(users[0].passwordHash).toBeUndefined();
    expect(await repository('Tag').get('news', { relations: ['posts'] })).toMatchObject({ posts: [{ price: '2.50' }] });
    expect(await repository('Vote').get({ postId: 1, userId: 2 }, { relations: ['user'] })).toMatchObject({
      points: 3,
      user: { nameFirst: 'Bob' },
    });
    expect(await repository('Post').get(1, { relations: ['readers'] })).toMatchObject({
      readers: [{ id: 2, bookmark: { readerKey: 2, page: 9 } }],
    });
    expect(await repository('PostTotal').find()).toEqual([{ authorId: 1, posts: 1 }]);
    const payments = await repository('Payment').find();
    expect(payments.map((payment: object) => payment.constructor.name)).toEqual(['GiftCard', 'Wire']);
    expect(await repository('Refund').get(1, { relations: ['card'] })).toMatchObject({ card: { serialCode: 'S1' } });
    expect(await repository('Bank').get(1, { relations: ['wires'] })).toMatchObject({ wires: [{ reference: 'R' }] });
  });

  test('write rows that TypeORM reads', async () => {
    const cy = await repository('User').insert({
      email: 'cy@example.com',
      passwordHash: 'h',
      nameFirst: 'Cy',
      level: 1,
      nicknames: ['c', 'y'],
      layout: { columns: 3 },
      profile: { bio: 'New' },
      following: [1],
    });
    const changed = await repository('User').update(cy.id, { karma: 4 });
    expect(changed.updatedAt.getTime()).toBeGreaterThan(cy.updatedAt.getTime());
    const post = await repository('Post').insert({ title: 'Second', authorId: cy.id, tags: ['news'] });
    await repository('Vote').insert({ post, userId: 1, points: 1 });
    await repository('Card').insert({ amount: '1', lastDigits: '1111' });
    await repository('User').delete(2);
    await expect(
      repository('User').insert({ email: 'gone@example.com', passwordHash: 'h', nameFirst: 'G' }),
    ).rejects.toThrow(/email/);

    const found = await withTypeOrm(`return {
      users: await manager.find('User', { order: { id: 'ASC' }, relations: { following: true, articles: { tags: true, votes: true } } }),
      cards: await manager.find('Card', { where: { lastDigits: '1111' } }),
      all: await manager.count('User', { withDeleted: true }) }`);
    expect(found).toMatchObject({ all: 4, cards: [{ amount: '1.00', instalments: 1 }] });
    expect(found.users).toMatchObject([
      { id: 1 },
      {
        name: { first: 'Cy' },
        level: 1,
        karma: 4,
        revision: 2,
        nicknames: ['c', 'y'],
        layout: { columns: 3 },
        profile: { bio: 'New' },
        following: [{ id: 1 }],
        articles: [{ title: 'Second', tags: [{ slug: 'news' }], votes: [{ userId: 1, points: 1 }] }],
      },
    ]);
  });

  test('give a baseline that runs on an empty database', async () => {
    expect(await heirloom('migrate', 'generate', 'start', '--baseline')).toMatchObject({ code: 0 });
    project.env.APP_DATABASE = (await scratchDatabase()).url;
    expect(await heirloom('migrate', 'run')).toMatchObject({ code: 0 });
    expect(await heirloom('migrate', 'check')).toMatchObject({ code: 0 });
  });
});

describe('a file', () => {
  const convert = async (code: string, tables = '') => {
    const { url } = await scratchDatabase();
    await sqlAt(url, tables);
    project.env.DATABASE_URL = url;
    project.write({ 'other.ts': `import { DataSource, EntitySchema } from 'typeorm';\n${code}` });
    return heirloom('introspect', '--from-typeorm', 'other.ts', '--out', 'other', '--force');
  };
  const NOTES = `new DataSource({ type: 'postgres', entities: [new EntitySchema({ name: 'Memo', tableName: 'notes',
    columns: { number: { type: Number, primary: true, name: 'id' }, lost: { type: String } } })] })`;

  test.each([
    ['exports no DataSource', 'export const options = {};', 'must export one DataSource'],
    ['exports two', `export const one = ${NOTES}, two = ${NOTES};`, 'exports several'],
    ['lists no entities', "export default new DataSource({ type: 'postgres' });", 'has no entities'],
    ['throws', "throw new Error('No settings');", 'No settings'],
    ['has an entity without a table', `export default ${NOTES};`, 'Memo: public.notes'],
  ])('that %s is refused, and nothing is written', async (_case, code, message) => {
    expect(await convert(code)).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
    expect(existsSync(project.path('other'))).toBe(false);
  });

  test('may have a promise as its default export, and schemas that differ from the tables', async () => {
    const { stdout } = await convert(
      `export default Promise.resolve(${NOTES});`,
      'CREATE TABLE notes (id integer PRIMARY KEY, extra text); CREATE TABLE theirs (id integer)',
    );
    expect(readFileSync(project.path('other/memo.ts'), 'utf8')).toContain('number!: number;');
    for (const line of [
      'Memo.lost is left out',
      'Memo.extra is a column that no property had',
      'theirs: it has no entity',
    ]) {
      expect(stdout).toContain(line);
    }
  });
});
