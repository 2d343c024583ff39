import {
  Column,
  Current,
  ForeignKeyViolationError,
  Inherit,
  ManyToMany,
  ManyToOne,
  type ModelOptions,
  OneToOne,
  Orm,
  scanModels,
  UniqueViolationError,
} from 'nestjs-heirloom';
import { describe, expect, it, onTestFinished } from 'vitest';
import { columnsIn, constraintsIn, refusalOf } from '../models/inspect';
import { emptyDatabase, key, model } from '../schema/workspace';
import { sqlAt } from '../support/database';

const Owned = model('Owned', { id: key(), org: Column('integer') }, { abstract: true, tenant: 'org' });
const owned = (name: string, fields: Record<string, unknown> = {}, options: ModelOptions = {}) =>
  model(name, fields, options, Owned);
const to = (target: any, options: object = {}) => ManyToOne(() => target, { skipReverse: true, ...options });

async function open(...models: any[]) {
  const url = await emptyDatabase();
  const orm = await Orm.open({ url, models, synchronize: true });
  onTestFinished(() => orm.close());
  const definitions = async (table: string) => Object.values(await constraintsIn(orm, table));
  return { orm, definitions, sql: (text: string) => sqlAt(url, text) };
}

const faultsOf = (...models: any[]) => refusalOf(models).message.split('\n  - ').slice(1);
const one = (pattern: RegExp) => [expect.stringMatching(pattern)];

describe('the tenant option', () => {
  const withTenant = (org: unknown, options: ModelOptions = {}) =>
    model('Note', { id: key(), org }, { tenant: 'org', ...options });

  it('is inherited from an abstract parent and from a mixin', () => {
    const Mixin = model('Mixin', { org: Column('uuid') }, { abstract: true, tenant: 'org' });
    const Keyed = model('Keyed', { id: key() }, { abstract: true });
    const [Note, Page] = [owned('Note'), model('Page', {}, {}, Inherit(Keyed, Mixin))];
    const catalog = scanModels([Note, Page]);
    expect([Note, Page].map((type) => catalog.model(type).tenant?.name)).toEqual(['org', 'org']);
  });

  it('must name a stored field', () => {
    expect(faultsOf(withTenant(Column('integer'), { tenant: 'orgId' }))).toEqual(
      one(/^Note.orgId: is named by tenant, but is no stored field.*one of: id, org/),
    );
    expect(faultsOf(withTenant(ManyToMany(() => model('Org', { id: key() }))))).toEqual(one(/no stored field/));
  });

  it.each([
    [{ nullable: true }, /cannot have nullable/],
    [{ array: true }, /cannot have array/],
    [{ encrypt: true }, /cannot have encrypt/],
    [{ generatedAs: 'id + 1' }, /cannot have generatedAs/],
    [{ version: true }, /cannot have version/],
    [{ serverDefault: '1' }, /cannot have serverDefault/],
    [{ default: 1 }, /its default is Current\('tenant'\).*remove default/i],
    [{ default: Current('user' as never) }, /remove default/i],
  ])('refuses a column with %o', (options, fault) => {
    expect(faultsOf(withTenant(Column('integer', options as never)))).toEqual(one(fault));
  });

  it('refuses a relation of two columns, and the discriminator', () => {
    const Org = model('Org', { country: key(), number: key() });
    expect(faultsOf(withTenant(to(Org)))).toEqual(one(/is the tenant, but has 2 columns/));
    expect(faultsOf(withTenant(Column('string'), { inheritance: 'joined', discriminator: 'org' }))).toEqual(
      one(/also the discriminator/),
    );
  });

  it.each(['single-table', 'joined'] as const)('belongs on the root of a %s hierarchy', (inheritance) => {
    const Root = model('Root', { id: key() }, { inheritance });
    const Child = model('Child', { org: Column('integer') }, { tenant: 'org' }, Root);
    expect(faultsOf(Child)).toEqual(one(/^Child: has another tenant than its root Root/));
  });

  it('needs one type on both sides of a relation', () => {
    const Other = model('Other', { id: key(), org: Column('uuid') }, { tenant: 'org' });
    expect(faultsOf(owned('Note', { other: to(Other) }))).toEqual(one(/^Note.other: .*uuid.*integer.*same type/));
    expect(faultsOf(owned('Note', { others: ManyToMany(() => Other) }))).toEqual(one(/uuid.*integer.*same type/));
  });

  it('is needed by acrossTenants', () => {
    const Plain = model('Plain', { id: key() }, { constraints: [{ unique: ['id'], acrossTenants: true }] });
    expect(faultsOf(Plain)).toEqual(one(/acrossTenants, but no tenant/));
  });

  it.each([[true], [[{ id: 1 }]], [{ id: 1 }], [{ read: 'id' }], [{ read: true, wirte: false }]])(
    'refuses the scope %j',
    (scope) => expect(faultsOf(owned('Note', {}, { scope: scope as never }))).toEqual(one(/its scope/)),
  );
});

describe('unique and exclude', () => {
  it('lets two tenants have one slug, and neither have it twice', async () => {
    const { sql } = await open(owned('Page', { slug: Column('text', { unique: true }) }));
    await sql(`INSERT INTO pages (org, slug) VALUES (1, 'x'), (2, 'x')`);
    await expect(sql(`INSERT INTO pages (org, slug) VALUES (2, 'x')`)).rejects.toMatchObject({ code: '23505' });
  });

  it('puts the tenant first in each, once, unless it is acrossTenants', async () => {
    const text = () => Column('text');
    const Page = owned(
      'Page',
      {
        ...{ a: text(), b: text(), c: text(), d: Column('text', { unique: true }) },
        twin: OneToOne(() => Page, { skipReverse: true }),
        gone: Column('datetime', { nullable: true }),
      },
      {
        softDelete: 'gone',
        constraints: [
          { unique: ['a', 'org'], withDeleted: true },
          { unique: [{ sql: 'lower(b)' }] },
          { index: ['c'] },
          { unique: ['d'], acrossTenants: true },
        ],
      },
    );
    expect((await (await open(Page)).definitions('pages')).sort()).toEqual([
      'FOREIGN KEY (org, twin_id) REFERENCES pages(org, id)',
      'INDEX btree (c)',
      'INDEX btree (twin_id)',
      'PRIMARY KEY (id)',
      'UNIQUE (a, org)',
      'UNIQUE (org, id)',
      'UNIQUE INDEX btree (d) WHERE (gone IS NULL)',
      'UNIQUE INDEX btree (org, lower(b)) WHERE (gone IS NULL)',
      'UNIQUE INDEX btree (org, twin_id) WHERE (gone IS NULL)',
    ]);
  });

  it.each(['single-table', 'joined'] as const)("holds for a %s subclass's field", async (inheritance) => {
    const Root = owned('Root', {}, { inheritance });
    const { definitions } = await open(model('Child', { code: Column('text', { unique: true }) }, {}, Root));
    expect(await definitions(inheritance === 'joined' ? 'childs' : 'roots')).toContainEqual(
      expect.stringMatching(/^UNIQUE.* \(org, code\)/),
    );
  });

  it('excludes within the tenant, and creates the extension that this needs', async () => {
    const fields = { starts: Column('integer'), ends: Column('integer') };
    const constraints: ModelOptions['constraints'] = [{ exclude: [{ sql: 'int4range(starts, ends)', with: '&&' }] }];
    const { sql } = await open(owned('Booking', fields, { constraints }));
    await sql('INSERT INTO bookings VALUES (1, 1, 0, 5), (2, 2, 0, 5)');
    await expect(sql('INSERT INTO bookings VALUES (3, 2, 4, 6)')).rejects.toMatchObject({ code: '23P01' });
  });

  it('asks for that extension on the embedded database, which cannot load it later', async () => {
    const constraints: ModelOptions['constraints'] = [{ exclude: [{ sql: 'int4range(id, id + 2)', with: '&&' }] }];
    await expect(Orm.open({ url: 'pglite:memory', models: [owned('Booking', {}, { constraints })] })).rejects.toThrow(
      "Add extensions: ['btree_gist']",
    );
  });

  it('refuses an index method that has no room for the tenant', () => {
    const constraints: ModelOptions['constraints'] = [{ exclude: [{ field: 'id', with: '=' }], using: 'hash' }];
    expect(faultsOf(owned('Page', {}, { constraints }))).toEqual(one(/hash index.*acrossTenants: true/));
  });

  it("names the caller's fields in an error, and no tenant", async () => {
    const Page = owned('Page', {
      slug: Column('text', { unique: true }),
      parent: ManyToOne(() => Page, { nullable: true }),
    });
    const { orm, sql } = await open(Page);
    await sql(`INSERT INTO pages (id, org, slug) VALUES (1, 1, 'x'), (2, 77, 'y')`);
    const failure = (id: number, slug: string, parent: number | null) =>
      orm.sql`INSERT INTO pages VALUES (${id}, 1, ${slug}, ${parent})`.catch((error: unknown) => error);
    const [slug, parent] = [await failure(3, 'x', null), await failure(3, 'z', 2)];
    expect(slug).toBeInstanceOf(UniqueViolationError);
    expect(slug).toMatchObject({ field: 'slug', message: 'Page with this slug already exists.' });
    expect(parent).toBeInstanceOf(ForeignKeyViolationError);
    expect(parent).toMatchObject({ field: 'parent', message: 'Page: parent refers to a row that does not exist.' });
  });
});

describe('foreign keys', () => {
  const refused = { code: '23503' };

  it('refuse a link across tenants from raw SQL', async () => {
    const Project = owned('Project');
    const { sql } = await open(owned('Task', { project: to(Project) }));
    await sql('INSERT INTO projects VALUES (1, 1), (2, 2); INSERT INTO tasks VALUES (1, 1, 1)');
    await expect(sql('INSERT INTO tasks VALUES (2, 1, 2)')).rejects.toMatchObject(refused);
    await expect(sql('UPDATE tasks SET project_id = 2')).rejects.toMatchObject(refused);
  });

  it("clear the id and keep the tenant when a 'set null' target is deleted", async () => {
    const Seat = model('Seat', { org: key(), id: key() }, { tenant: 'org' });
    const options = { nullable: true, onDelete: 'set null' };
    const Task = owned('Task', {
      project: to(owned('Project'), options),
      seat: to(Seat, { ...options, name: ['org', 'seat_id'] }),
    });
    const { sql } = await open(Task);
    await sql(
      'INSERT INTO projects VALUES (1, 7); INSERT INTO seats VALUES (7, 1); INSERT INTO tasks VALUES (1, 7, 1, 1)',
    );
    await sql('DELETE FROM projects; DELETE FROM seats');
    expect(await sql('SELECT * FROM tasks')).toEqual([{ id: 1, org: 7, project_id: null, seat_id: null }]);
  });

  it('serve a tenant that is a relation with the index on tenant and key', async () => {
    const Org = model('Org', { id: key() }, { tenant: 'id' });
    const { definitions } = await open(model('Note', { id: key(), org: to(Org) }, { tenant: 'org' }));
    expect(await definitions('orgs')).toEqual(['PRIMARY KEY (id)']);
    expect(await definitions('notes')).toEqual([
      'FOREIGN KEY (org_id) REFERENCES orgs(id)',
      'PRIMARY KEY (id)',
      'UNIQUE (org_id, id)',
    ]);
  });

  it('include the tenant with references, composite and shared keys, and subclasses', async () => {
    const Page = owned(
      'Page',
      { slug: Column('text', { unique: true }), host: Column('text') },
      { inheritance: 'joined', constraints: [{ unique: ['host'], acrossTenants: true }] },
    );
    const Form = model('Form', { code: Column('text', { unique: true }) }, {}, Page);
    const Seat = model('Seat', { line: key(), place: key(), org: Column('integer') }, { tenant: 'org' });
    const Use = model(
      'Use',
      {
        page: to(Page, { primaryKey: true }),
        org: Column('integer'),
        slug: to(Page, { references: 'slug' }),
        host: to(Page, { references: 'host' }),
        form: to(Form),
        code: to(Form, { references: 'code' }),
        seat: to(Seat),
      },
      { tenant: 'org' },
    );
    const { definitions } = await open(Use);
    expect((await definitions('uses')).filter((sql) => sql.startsWith('FOREIGN'))).toEqual([
      'FOREIGN KEY (org, code_id) REFERENCES forms(org, code)',
      'FOREIGN KEY (org, form_id) REFERENCES forms(org, id)',
      'FOREIGN KEY (org, host_id) REFERENCES pages(org, host)',
      'FOREIGN KEY (org, page_id) REFERENCES pages(org, id)',
      'FOREIGN KEY (org, seat_line, seat_place) REFERENCES seats(org, line, place)',
      'FOREIGN KEY (org, slug_id) REFERENCES pages(org, slug)',
    ]);
  });

  it('keep to one tenant when the key holds it', async () => {
    const Page = model('Page', { org: key(), id: key() }, { tenant: 'org' });
    const Note = owned('Note', {
      apart: to(Page, { nullable: true }),
      shared: to(Page, { name: ['org', 'shared_id'], nullable: true }),
    });
    const { sql } = await open(Note);
    await sql('INSERT INTO pages VALUES (1, 1), (2, 2); INSERT INTO notes VALUES (1, 1, 1, 1, 1)');
    await expect(sql('UPDATE notes SET apart_org = 2, apart_id = 2')).rejects.toMatchObject({ code: '23514' });
    await expect(sql('UPDATE notes SET shared_id = 2')).rejects.toMatchObject(refused);
  });

  it('refuse a target that is unique only within a tenant, from a model with none', () => {
    const Page = owned('Page', { slug: Column('text', { unique: true }) });
    expect(faultsOf(model('Visit', { id: key(), page: to(Page, { references: 'slug' }) }))).toEqual(
      one(/^Visit.page: .*unique only within a tenant.*\{ unique: \['slug'\], acrossTenants: true \}/),
    );
  });

  it('refuse an onUpdate that would clear the tenant', () => {
    const Note = owned('Note', { page: to(owned('Page'), { nullable: true, onUpdate: 'set null' }) });
    expect(faultsOf(Note)).toEqual(one(/would clear the tenant/));
  });
});

describe('joined subclasses and links', () => {
  it("give a joined subclass's table a copy that must equal its parent's", async () => {
    const Dog = model('Dog', {}, {}, owned('Animal', {}, { inheritance: 'joined' }));
    const { orm, sql } = await open(model('Puppy', {}, {}, Dog));
    expect(await columnsIn(orm, 'puppys')).toEqual({ id: 'integer not null', org: 'integer not null' });
    await sql(`INSERT INTO animals VALUES (1, 1, 'Dog')`);
    await expect(sql('INSERT INTO dogs VALUES (1, 2)')).rejects.toMatchObject({ code: '23503' });
    await sql('INSERT INTO dogs VALUES (1, 1); UPDATE animals SET org = 2');
    expect(await sql('SELECT org FROM dogs')).toEqual([{ org: 2 }]);
    expect(orm.catalog.tables.map((table) => table.tenant?.table)).toEqual(orm.catalog.tables);
  });

  it('give a link table the tenant, which is no field of the link for users', async () => {
    const Tag = owned('Tag');
    const Note = owned('Note', { tags: ManyToMany(() => Tag) });
    const { orm, sql } = await open(Note);
    await sql('INSERT INTO notes VALUES (1, 1); INSERT INTO tags VALUES (1, 1), (2, 2)');
    await sql('INSERT INTO notes_tags (note_id, tag_id, org) VALUES (1, 1, 1)');
    for (const org of [1, 2]) {
      await expect(sql(`INSERT INTO notes_tags VALUES (1, 2, ${org})`)).rejects.toMatchObject({ code: '23503' });
    }
    expect(orm.catalog.model(Note).fields.get('tags')).toMatchObject({
      linkProperty: undefined,
      link: { tenant: { name: 'org', managed: true, defaultFrom: 'tenant' } },
    });
  });

  it('give it the tenant of one side, under another name where the usual one is taken', async () => {
    const Org = model('Org', { id: Column('uuid', { primaryKey: true }), shared: ManyToMany(() => Note) });
    const Note = model('Note', { id: key(), org: to(Org) }, { tenant: 'org' });
    const { orm, definitions } = await open(Org);
    expect((await columnsIn(orm, 'orgs_shared')).tenant_org_id).toBe('uuid not null');
    expect((await definitions('orgs_shared')).join('\n')).toMatch(
      /\(org_id\) REFERENCES orgs\(id\)[^]*\(tenant_org_id, note_id\) REFERENCES notes\(org_id, id\)/,
    );
  });

  it('need a tenant on a through model', async () => {
    const Tag = owned('Tag');
    const noteWith = (through: any) => owned('Note', { tags: ManyToMany(() => Tag, { through: () => through }) });
    expect(faultsOf(noteWith(model('Label', { rank: Column('integer') })))).toEqual(
      one(/^Note.tags: .*through model has no tenant.*\{ tenant: 'org' \}/),
    );
    const { definitions } = await open(noteWith(owned('Label')));
    expect((await definitions('labels')).join('\n')).toMatch(/\(org, note_id\) REFERENCES notes\(org, id\)/);
  });
});
