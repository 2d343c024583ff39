// Runs the code of each page in docs/recipes, and checks what the page says of it.
import { GraphQLModule } from '@nestjs/graphql';
import { MercuriusDriver } from '@nestjs/mercurius';
import { Orm, OrmModule, type Repository } from 'nestjs-heirloom';
import { countQueries } from 'nestjs-heirloom/testing';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { startApp, type TestApp } from '../http/app';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { runPage } from './run-page';

const recipe = (name: string, file?: string) => runPage(`docs/recipes/${name}.md`, file);
const rowsOf = (orm: Orm, model: any): Repository<any> => orm.repository(model);
const pluck = (rows: any[], field: string) => rows.map((row) => row[field]);

it('timestamps: records who made and who changed a row, and when', async () => {
  const { User, Invoice, LastEditor } = await recipe('timestamps');
  const { orm } = await startApp({ models: [Invoice], providers: [LastEditor] });
  const invoices = rowsOf(orm, Invoice);
  await rowsOf(orm, User).insert([{}, {}]);
  const long = new Date(0);

  const made = await orm.withContext({ user: 1 }, () => invoices.insert({ title: 'a', updatedAt: long }));
  expect(made).toMatchObject({ createdBy: { id: 1 }, createdAt: expect.any(Date), updatedById: null });
  const changed = await orm.withContext({ user: 2 }, () => invoices.update(1, { title: 'b' }));
  expect(changed).toMatchObject({ createdBy: { id: 1 }, createdAt: made.createdAt, updatedById: 2 });
  expect(changed.updatedAt).not.toEqual(long);

  await orm.withContext({ user: 2 }, () => invoices.update(1, { updatedAt: long }));
  await orm.withContext({ user: 1 }, () => invoices.updateMany({ id: 1 }, { title: 'c' }));
  expect(await invoices.get(1)).toMatchObject({ updatedById: 2, updatedAt: expect.toSatisfy((at) => at > long) });
});

it('password hashing: stores a salted hash that no request sets and no result shows', async () => {
  const { Account, Accounts, SignUp } = await recipe('password-hashing');
  const { app, orm } = await startApp({ models: [Account], providers: [Accounts] });
  const accounts = app.get(Accounts);
  const password = 'correct horse battery';
  const read = (body: object) => SignUp['~standard'].validate(body);

  expect(await read({ email: 'a@example.com', password: 'short' })).toMatchObject({ issues: [{ path: ['password'] }] });
  const { value } = await read({ email: 'a@example.com', password, passwordHash: 'mine' });
  expect({ ...value }).toEqual({ email: 'a@example.com', password });
  expect(JSON.stringify(await accounts.signUp(value))).toBe('{"id":1,"email":"a@example.com"}');
  await accounts.signUp({ email: 'b@example.com', password });

  const [first, second] = pluck(await orm.sql`SELECT password_hash FROM accounts`, 'password_hash');
  expect(first).toMatch(/^[\da-f]{32}:[\da-f]{64}$/);
  expect(first).not.toBe(second);
  expect(await accounts.signIn('b@example.com', password)).toBe(2);
  await expect(accounts.signIn('b@example.com', 'wrong')).rejects.toThrow('Unauthorized');
  await expect(accounts.signIn('c@example.com', password)).rejects.toThrow('Unauthorized');
});

it('ownership: answers as its table says', async () => {
  const { Note, NotesController } = await recipe('ownership');
  const api = await startApp({ models: [Note], controllers: [NotesController], orm: { context: () => ({ user: 1 }) } });
  await api.orm.sql`INSERT INTO users VALUES (1), (2)`;
  await api.orm.sql`INSERT INTO notebooks (owner_id, shared) VALUES (1, false), (2, true), (2, false)`;
  await api.orm.sql`INSERT INTO notes (notebook_id, text) SELECT id, '' FROM notebooks ORDER BY id`;

  expect(pluck((await api.send('GET', '/notes')).body.items, 'id')).toEqual([1, 2]);
  const statuses = async (id: number) =>
    pluck(
      [
        await api.send('GET', `/notes/${id}`),
        await api.send('PATCH', `/notes/${id}`, { text: 'a' }),
        await api.send('DELETE', `/notes/${id}`),
        await api.send('POST', '/notes', { text: 'a', notebook: id }),
      ],
      'status',
    );
  expect(await statuses(1)).toEqual([200, 200, 204, 201]);
  expect(await statuses(2)).toEqual([200, 403, 403, 403]);
  expect(await statuses(3)).toEqual([404, 404, 404, 409]);
});

it('pagination: pages by cursor and by offset', async () => {
  const { Post, PostsController, inBatches, numberedPage } = await recipe('pagination');
  const api = await startApp({ models: [Post], controllers: [PostsController] });
  const posts = rowsOf(api.orm, Post);
  await posts.insert([...'abcde'].map((title, day) => ({ title, publishedAt: new Date(2030, 0, day + 1) })));
  const get = async (path: string) => (await api.send('GET', path)).body;

  const { nextCursor } = await get('/posts/feed?limit=2');
  expect(pluck((await get(`/posts/feed?limit=2&cursor=${nextCursor}`)).items, 'title')).toEqual(['c', 'b']);
  expect(await get('/posts?sort=title&offset=4&limit=2')).toMatchObject({ items: [{ title: 'e' }], total: 5 });

  const batches = [];
  for await (const batch of inBatches(posts, 2)) batches.push(pluck(batch, 'title').join(''));
  expect(batches).toEqual(['ed', 'cb', 'a']);
  expect(await numberedPage(posts, 3, 2)).toMatchObject([[{ title: 'a' }], 5]);
});

it('seeds and factories: seeds twice to the same rows, and shares a nested row', async () => {
  const { Plan, Customer, seed, threeOnOnePlan } = await recipe('seeds-and-factories');
  const orm = await openOrm([Customer]);
  const counts = async () => [await rowsOf(orm, Plan).count(), await rowsOf(orm, Customer).count()];
  await seed(orm);
  await seed(orm);
  expect(await counts()).toEqual([2, 1]);
  await threeOnOnePlan(orm);
  expect(await counts()).toEqual([3, 4]);
});

describe('job queue', () => {
  let orm: Orm, queue: any, jobs: Repository<any>;
  beforeAll(async () => {
    const { Job, JobQueue } = await recipe('job-queue');
    const api = await startApp({ models: [Job], providers: [JobQueue], orm: { pool: { max: 4 } } });
    [orm, queue, jobs] = [api.orm, api.app.get(JobQueue), rowsOf(api.orm, Job)];
  });
  beforeEach(() => orm.sql`TRUNCATE jobs`);

  it('gives each job to one worker', async () => {
    const payloads = Array.from({ length: 40 }, (_, at) => at);
    for (const payload of payloads) await queue.add(payload);
    const done: number[] = [];
    const work = async () => {
      while (await queue.runNext(async (payload: number) => void done.push(payload)));
    };
    await Promise.all([work(), work(), work(), work()]);
    expect(done.sort((a, b) => a - b)).toEqual(payloads);
    expect(await jobs.count()).toBe(0);
  });

  it('does not make a worker wait for a running job', async () => {
    await queue.add('a');
    await queue.add('b');
    // Each handler ends only when both have begun.
    let release: (() => void) | undefined;
    const meet = () => new Promise<void>((resolve) => (release ? resolve(release()) : (release = resolve)));
    expect(await Promise.all([queue.runNext(meet), queue.runNext(meet)])).toEqual([true, true]);
  });

  it('undoes the writes of a failed job, puts it off, and gives up after five attempts', async () => {
    await queue.add('a');
    const fail = async () => {
      await queue.add('undone');
      await orm.sql`SELECT 1 / 0`;
    };
    for (let attempts = 1; attempts <= 5; attempts++) {
      const before = Date.now();
      expect(await queue.runNext(fail)).toBe(true);
      const left = await jobs.find();
      expect(left).toMatchObject([{ attempts, lastError: expect.stringContaining('division by zero') }]);
      expect(left[0].runAt.getTime()).toBeGreaterThanOrEqual(before + 1000);
      await jobs.update(left[0].id, { runAt: new Date(0) });
    }
    expect(await queue.runNext(fail)).toBe(false);
  });
});

it('outbox: stores a message only with its order, and keeps it until it is sent', async () => {
  const { Order, Message, Outbox } = await recipe('outbox');
  const { app, orm } = await startApp({ models: [Order, Message], providers: [Outbox] });
  const [orders, outbox] = [rowsOf(orm, Order), app.get(Outbox)];
  const fail = () => Promise.reject(new Error('failed'));

  await orders.insert([{ total: '1' }, { total: '2' }]);
  await expect(orm.transaction(() => orders.insert({ total: '3' }).then(fail))).rejects.toThrow('failed');

  const sent: string[] = [];
  const publish = async ({ payload }: any) => void sent.push(payload.total);
  await expect(outbox.relay((message: any) => (sent.length ? fail() : publish(message)))).rejects.toThrow('failed');
  expect([await outbox.relay(publish), await outbox.relay(publish)]).toEqual([2, 0]);
  expect(sent).toEqual(['1', '1', '2']);
});

describe('trees', () => {
  let api: TestApp, folders: any, ids: Record<string, number>;
  const names = async (rows: Promise<any[]>) => pluck(await rows, 'name').join(' ');
  beforeAll(async () => {
    const { Folder, Folders } = await recipe('trees');
    api = await startApp({ models: [Folder], imports: [OrmModule.forFeature([Folders])] });
    folders = api.app.get(Folders);
  });
  beforeEach(async () => {
    await api.orm.sql`TRUNCATE folders`;
    await folders.insert({ name: 'root', children: [{ name: 'a', children: [{ name: 'a1' }] }, { name: 'b' }] });
    ids = Object.fromEntries((await folders.find()).map(({ name, id }: any) => [name, id]));
  });

  it('reads down and up, and deletes a subtree', async () => {
    expect(await names(folders.subtree(ids.root))).toBe('root a a1 b');
    expect(await names(folders.breadcrumbs(ids.a1))).toBe('root a a1');
    await folders.delete(ids.a);
    expect(await names(folders.find())).toBe('root b');
  });

  it('makes no cycle, also with two moves at once', async () => {
    await expect(folders.move(ids.a, ids.a1)).rejects.toThrow('cannot move into itself');
    const moves = await Promise.allSettled([folders.move(ids.a, ids.b), folders.move(ids.b, ids.a)]);
    expect(pluck(moves, 'status').sort()).toEqual(['fulfilled', 'rejected']);
    expect(await folders.subtree(ids.root)).toHaveLength(4);
  });

  it('ends on a cycle in the data', async () => {
    await folders.update(ids.a, { parent: ids.a1 });
    expect(await names(folders.subtree(ids.a))).toBe('a a1');
    expect(await names(folders.breadcrumbs(ids.a))).toBe('a1 a');
  });
});

it('GraphQL: reads the books of all authors in one statement, and only when asked', async () => {
  const { Author, AuthorResolver } = await recipe('graphql');
  const imports = [GraphQLModule.forRoot({ driver: MercuriusDriver, autoSchemaFile: true })];
  const api = await startApp({ models: [Author], providers: [AuthorResolver], imports, platform: 'fastify' });
  await rowsOf(api.orm, Author).insert([...'abc'].map((name) => ({ name, books: [{ title: name }] })));
  const run = async (query: string) => {
    let answer: any;
    const statements = await countQueries(api.orm, async () => (answer = await api.post('/graphql', { query })));
    return [statements, answer.body.data?.authors[2] ?? answer.body];
  };

  expect(await run('{ authors { name bookCount } }')).toEqual([1, { name: 'c', bookCount: 1 }]);
  expect(await run('{ authors { books { title } } }')).toEqual([2, { books: [{ title: 'c' }] }]);
  expect(await run('{ authors { ... on Author { books { id } } } }')).toEqual([2, { books: [{ id: 3 }] }]);
});

it('rename: keeps both releases working at each step', async () => {
  const file = (name: string) => recipe('rename-without-downtime', `${name}.ts`);
  const [{ Article: Old }, { Article: New }] = [await file('old/article'), await file('new/article')];
  const { url } = await scratchDatabase();
  const migrations: Record<string, any> = {};
  const migrate = async (name: string) => {
    migrations[name] = await file(`migrations/${name}`);
    await (await Orm.open({ url, migrations, runMigrations: true })).close();
  };

  const old = rowsOf(await openOrm([Old], { url }), Old);
  await old.insert(Array.from({ length: 2500 }, (_, at) => ({ body: `text ${at + 1}` })));
  /** The migration runs while this release keeps writing. */
  const underWrites = async (name: string, articles: Repository<any>, field: string) => {
    let running = true;
    const write = async () => {
      while (running) await articles.update((await articles.insert({ [field]: 'made' })).id, { [field]: 'edited' });
    };
    await Promise.all([write(), migrate(name).finally(() => (running = false))]);
  };
  await underWrites('1_expand', old, 'body');
  expect(await sqlAt(url, 'SELECT id FROM articles WHERE content IS DISTINCT FROM body')).toEqual([]);

  const next = rowsOf(await openOrm([New], { url, synchronize: false }), New);
  const { id } = await next.insert({ content: 'new' });
  await next.update(1, { content: 'by new' });
  await old.update(2, { body: 'by old' });
  expect([(await old.get(id)).body, (await old.get(1)).body]).toEqual(['new', 'by new']);
  expect((await next.get(2)).content).toBe('by old');

  await underWrites('2_contract', next, 'content');
  expect(await next.get(2500)).toMatchObject({ content: 'text 2500' });
  const columns = `SELECT column_name, is_nullable FROM information_schema.columns WHERE table_name = 'articles' ORDER BY 1`;
  expect((await sqlAt(url, columns)).map(Object.values)).toEqual([
    ['content', 'NO'],
    ['id', 'NO'],
  ]);
});
