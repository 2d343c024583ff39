import {
  Column,
  ContextError,
  CreateDto,
  Expr,
  ForbiddenError,
  ForeignKeyViolationError,
  Increment,
  ManyToOne,
  Model,
  NotFoundError,
  OneToMany,
  Some,
  sql,
  UniqueViolationError,
  UpdateDto,
} from 'nestjs-heirloom';
import type { Generated, Managed, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { emptyTables, failure, loose, plain, pluck, statementsOf } from '../repository/support';
import { openOrm } from '../support/database';
import { Account, Bug, Label, Org, Project, Task, TENANT_MODELS } from './models';

let orm: Orm;
const projects = () => orm.repository(Project);
const tasks = () => orm.repository(Task);
const asA = <T>(work: () => T) => orm.withContext({ tenant: 1 }, work);
const asB = <T>(work: () => T) => orm.withContext({ tenant: 2 }, work);
const rowsOf = (table: string) => orm.knex(table).orderByRaw('1');

// Each tenant has one project, task and label, whose ids are the tenant's.
beforeAll(async () => void (orm = await openOrm(TENANT_MODELS)));
beforeEach(async () => {
  await emptyTables(orm);
  await orm.repository(Org).insert([{}, {}]);
  for (const tenant of [1, 2]) {
    await orm.withContext({ tenant }, () =>
      projects().insert({ slug: 'x', budget: tenant, tasks: [{ title: `of ${tenant}` }], labels: [{ name: 'red' }] }),
    );
  }
  await orm.repository(Account).insert({});
});

describe('reads', () => {
  it('see one tenant, with one plan for all', async () => {
    const read = () => projects().find({ select: { budget: true, taskCount: true, tasks: ['title'] } });
    expect(plain(await asA(read))).toEqual([{ id: 1, budget: 1, taskCount: 1, tasks: [{ id: 1, title: 'of 1' }] }]);
    expect(plain(await asB(read))).toEqual([{ id: 2, budget: 2, taskCount: 1, tasks: [{ id: 2, title: 'of 2' }] }]);
    await expect(asA(() => projects().get(2))).rejects.toThrow(NotFoundError);
    expect(pluck(await asB(() => projects().sql`SELECT * FROM projects`), 'id')).toEqual([2]);
  });

  it('see one tenant from a shared model', async () => {
    const accounts = orm.repository(Account);
    await asB(() => accounts.update(1, { pinned: 2 }));
    await asB(() => accounts.related(1, 'watched').add(2));
    await asA(async () => {
      expect(plain(await accounts.get(1, { relations: ['pinned', 'watched'] }))).toEqual({
        id: 1,
        pinned: null,
        watched: [],
      });
      expect(plain(await accounts.get(1, { select: { pinned: ['id'] } }))).toEqual({ id: 1, pinned: null });
      expect(await accounts.count({ where: { watched: Some() } })).toBe(0);
      expect(await orm.repository(Org).related(2, 'projects').find()).toEqual([]);
    });
  });

  it('take the tenant as text from a header', async () => {
    expect(await orm.withContext({ tenant: '2' }, () => projects().sum('budget'))).toBe(2);
  });

  it('keep the tenant of a stream that another tenant reads', async () => {
    const stream = asA(() => projects().stream({ relations: ['tasks'] }));
    const titles = await orm.acrossTenants(async () => {
      const seen = [];
      for await (const project of stream) seen.push(...pluck(project.tasks, 'title'));
      return seen;
    });
    expect(titles).toEqual(['of 1']);
  });
});

describe('without a tenant', () => {
  const calls: Record<string, () => Promise<unknown>> = {
    find: () => projects().find(),
    count: () => projects().count(),
    'a relation of a shared model': () => orm.repository(Account).find({ relations: ['watched'] }),
    sql: () => projects().sql`SELECT * FROM projects`,
    insert: () => orm.repository(Bug).insert({ title: 't', code: 'c' }),
    'insert with a tenant': () => projects().insert({ slug: 'y', org: 1 }),
    update: () => tasks().update(1, { title: 't' }),
    updateMany: () => tasks().updateMany({ id: 1 }, { title: 't' }),
    upsert: () => projects().upsert({ id: 1, slug: 'y' }),
    getOrCreate: () => projects().getOrCreate({ slug: 'y' }),
    delete: () => tasks().delete(1),
    deleteMany: () => tasks().deleteMany({ id: 1 }),
    restore: () => tasks().restore(1),
    convert: () => tasks().convert(1, Bug, { code: 'c' }),
    related: () => projects().related(1, 'labels').clear(),
  };
  it.each(Object.keys(calls))('%s fails before any SQL', async (name) => {
    for (const tenant of [undefined, null, '', 'one']) {
      const call = () => expect(orm.withContext({ tenant }, calls[name])).rejects.toThrow(ContextError);
      expect(await statementsOf(orm, call)).toEqual([]);
    }
  });

  it('says what to do, and leaves shared models usable', async () => {
    await expect(projects().find()).rejects.toThrow(
      /Project needs Current\("tenant"\), which is undefined.*acrossTenants/,
    );
    expect(await orm.repository(Account).count()).toBe(1);
  });
});

describe('writes', () => {
  it('fill the tenant of nested rows, joined subclasses and links', async () => {
    await asB(() => projects().insert({ slug: 'y', tasks: [tasks().create({ title: 'a' })], labels: [2] }));
    await asB(() => orm.repository(Bug).insert({ title: 'b', code: 'c' }));
    await asB(() => tasks().convert(2, Bug, { code: 'd' }));
    expect(pluck(await rowsOf('tasks'), 'org_id')).toEqual([1, 2, 2, 2]);
    expect(pluck(await rowsOf('bugs'), 'org_id')).toEqual([2, 2]);
    expect(pluck(await rowsOf('projects_labels'), 'org_id').sort()).toEqual([1, 2, 2]);
  });

  it('refuse another tenant, however it is named', async () => {
    const before = await rowsOf('projects');
    const calls: (() => Promise<unknown>)[] = [
      () => projects().insert([{ slug: 'y' }, { slug: 'z', org: 2 }]),
      () => projects().update(1, { org: 2 }),
      () => projects().updateMany({ id: 1 }, { org: 2 }),
      () => projects().upsert({ slug: 'x', org: 2, budget: 9 }, { conflict: 'slug' }),
      () => projects().upsert({ id: 1, org: 2 } as never),
      () => projects().getOrCreate({ slug: 'x', org: 2 }),
      async () => projects().save(Object.assign(await projects().get(1), { org: 2 })),
      () => orm.repository(Org).related(2, 'projects').add(1),
      () => orm.repository(Org).insert({ projects: [{ slug: 'y' }] }),
      () => tasks().convert(1, Bug, { code: 'c', org: 2 } as never),
    ];
    for (const call of calls)
      expect(await failure(asA(call))).toMatchObject({ name: 'ForbiddenError', status: 403, field: 'org' });
    expect(await rowsOf('projects')).toEqual(before);
    expect(await asA(() => projects().update(1, { org: 1, budget: 5 }))).toMatchObject({ budget: 5 });
  });

  it('refuse a tenant that a hook has set', async () => {
    const stop = orm.on(Project, 'beforeInsert', ({ instance }) => void Object.assign(instance, { org: 2 }));
    await expect(asA(() => projects().insert({ slug: 'y' })).finally(stop)).rejects.toThrow(ForbiddenError);
  });

  it('give another tenant’s id the error of a missing one', async () => {
    await asB(() => orm.repository(Account).related(1, 'watched').add(2));
    const calls = [
      (id: number) => tasks().insert({ title: 't', project: id }),
      (id: number) => tasks().update(1, { project: id }),
      (id: number) => projects().insert({ slug: 'y', tasks: [id] }),
      (id: number) => projects().insert({ slug: 'y', labels: [id] }),
      (id: number) => projects().related(1, 'labels').add(id),
      (id: number) => projects().related(1, 'tasks').set([id]),
      (id: number) => projects().related(id, 'labels').add(1),
      (id: number) => orm.repository(Account).update(1, { pinned: id }),
      (id: number) => orm.repository(Account).related(1, 'watched').add(id),
      (id: number) => projects().delete(id),
    ];
    for (const call of calls) {
      const [theirs, missing] = [await failure(asA(() => call(2))), await failure(asA(() => call(99)))];
      expect([ForeignKeyViolationError, NotFoundError]).toContain(theirs.constructor);
      expect(theirs.message).toBe(missing.message.replace('99', '2'));
    }
  });

  it('upsert within the tenant, in one statement', async () => {
    const upsert = () => projects().upsert({ slug: 'x', budget: 7 }, { conflict: 'slug' });
    expect(await statementsOf(orm, () => asA(upsert))).toHaveLength(1);
    expect(pluck(await rowsOf('projects'), 'budget')).toEqual([7, 2]);
    const bugs = orm.repository(Bug);
    for (const as of [asA, asB, asA]) await as(() => bugs.upsert({ title: 't', code: 'c' }, { conflict: 'code' }));
    expect(pluck(await rowsOf('bugs'), 'org_id')).toEqual([1, 2]);
  });

  it('neither change nor return another tenant’s row for its key', async () => {
    for (const input of [
      { id: 2, slug: 'y' },
      { id: 2, slug: 'y', budget: Increment(1) },
    ]) {
      await expect(asA(() => projects().upsert(input))).rejects.toThrow(UniqueViolationError);
    }
    expect(await rowsOf('projects')).toMatchObject([{ slug: 'x' }, { slug: 'x', budget: 2 }]);
  });

  it('do not save an instance under another tenant', async () => {
    const project = Object.assign(await asA(() => projects().get(1)), { budget: 9 });
    await expect(asB(() => projects().save(project))).rejects.toThrow(NotFoundError);
    await expect(asB(() => projects().load(project))).rejects.toThrow(NotFoundError);
    expect(pluck(await rowsOf('projects'), 'budget')).toEqual([1, 2]);
  });

  it('keep the tenant of a row whose target is deleted', async () => {
    await asA(() => projects().delete(1));
    expect(await rowsOf('tasks')).toMatchObject([
      { org_id: 1, project_id: null },
      { org_id: 2, project_id: 2 },
    ]);
  });

  it('take no tenant from a request', async () => {
    for (const type of [CreateDto(Project), UpdateDto(Project)]) {
      expect(plain(await type['~standard'].validate({ slug: 'y', budget: 1, org: 2 }))).toEqual({
        value: { slug: 'y', budget: 1 },
      });
    }
  });
});

describe('acrossTenants', () => {
  it('reads and changes all tenants, until a tenant is named again', async () => {
    await asA(() =>
      orm.acrossTenants(async () => {
        expect(await projects().updateMany({ slug: 'x' }, { budget: Increment(10) })).toBe(2);
        expect(await projects().sum('budget')).toBe(23);
        expect(await orm.withContext({ user: 1 }, () => projects().count())).toBe(2);
        expect(await asB(() => projects().sum('budget'))).toBe(12);
      }),
    );
    expect(await asA(() => orm.unscoped(() => projects().count({ withDeleted: true })))).toBe(1);
  });

  it('needs the tenant of a new row, which its nested rows and links then share', async () => {
    await asA(() =>
      orm.acrossTenants(async () => {
        await expect(projects().insert({ slug: 'y' })).rejects.toThrow('org is required');
        await projects().insert({ slug: 'y', org: 2, tasks: [{ title: 'a' }], labels: [2, { name: 'new' }] });
        await tasks().insert({ title: 'b', org: 2, project: { slug: 'z' } });
        await projects().related(2, 'labels').add({ name: 'added' });
        await orm.repository(Org).insert({ projects: [{ slug: 'x', tasks: [{ title: 'c' }] }] });
        await expect(projects().related(2, 'labels').add(1)).rejects.toThrow(ForeignKeyViolationError);
      }),
    );
    expect(pluck(await rowsOf('projects'), 'org_id')).toEqual([1, 2, 2, 2, 3]);
    expect(pluck(await rowsOf('tasks'), 'org_id')).toEqual([1, 2, 2, 2, 3]);
    expect(pluck(await asB(() => orm.repository(Label).find()))).toEqual(['red', 'new', 'added']);
  });

  it('moves a row without links to another tenant', async () => {
    const { id } = await asA(() => orm.repository(Bug).insert({ title: 't', code: 'c' }));
    await orm.acrossTenants(() => tasks().update(id, { org: 2 }));
    expect(await asB(() => tasks().get(id))).toMatchObject({ code: 'c' });
  });
});

describe('a tenant in a plain column', () => {
  @Model({ tenant: 'shop' })
  class Shelf {
    @Column('string', { primaryKey: true }) shop!: Managed<string>;
    @Column('integer', { primaryKey: true }) number!: number;
    @Column('string', { unique: true }) code!: string;
    @OneToMany(() => Box, 'shelf') boxes!: Many<Box>;
  }

  @Model({ tenant: 'shop' })
  class Box {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string') shop!: Managed<string>;
    @ManyToOne(() => Shelf, { references: ['code'] }) shelf!: Ref<Shelf>;
    @ManyToOne(() => Shelf, { nullable: true, skipReverse: true }) spare!: Ref<Shelf> | null;
  }

  let store: Orm;
  const inShop = <T>(tenant: string, work: () => T) => store.withContext({ tenant }, work);
  beforeAll(async () => {
    store = await openOrm([Shelf, Box]);
    for (const shop of ['a', 'b']) await inShop(shop, () => store.repository(Shelf).upsert({ number: 1, code: 'c' }));
    await inShop('b', () => store.repository(Box).insert({ shelf: { code: 'c' } as never }));
  });

  it('may be part of the key', async () => {
    expect(plain(await inShop('b', () => store.repository(Shelf).find()))).toEqual([
      { shop: 'b', number: 1, code: 'c' },
    ]);
    await expect(inShop('a', () => store.repository(Shelf).get({ shop: 'b', number: 1 }))).rejects.toThrow(
      NotFoundError,
    );
  });

  it('gives a key that names another tenant the error of a missing one', async () => {
    const link = (shop: string) => inShop('b', () => loose(store, Box).update(1, { spare: { shop, number: 1 } }));
    await expect(link('a')).rejects.toThrow('Box: spare refers to a row that does not exist.');
    await link('b');
  });

  it('cannot be computed', async () => {
    const patch = { shop: Expr(() => sql`'a'`) };
    await expect(inShop('b', () => loose(store, Box).update(1, patch))).rejects.toThrow(ForbiddenError);
  });

  it('follows values that are unique within a tenant, but only there', async () => {
    const read = () => store.repository(Shelf).find({ relations: ['boxes'] });
    expect(await inShop('a', read)).toMatchObject([{ boxes: [] }]);
    expect(await inShop('b', read)).toMatchObject([{ boxes: [{ id: 1 }] }]);
    await expect(store.acrossTenants(read)).rejects.toThrow(
      /Shelf.boxes refers to values that are unique only within a tenant/,
    );
  });
});
