import { Matches } from 'class-validator';
import {
  BeforeInsert,
  CheckViolationError,
  Column,
  Computed,
  Inherit,
  ManyToOne,
  Model,
  ModelError,
  scanModels,
  UniqueViolationError,
  ValidationError,
} from 'nestjs-heirloom';
import type { Generated, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { columnNamesIn, columnsIn, constraintsIn, fieldsOf, tablesIn } from './inspect';

const now = () => new Date();

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

class AuditMixin {
  @Column('string', { maxLength: 100 }) createdBy!: string;
  @Column('string', { maxLength: 100, default: 'Sam' }) updatedBy!: Generated<string>;

  @Computed('string') get audit(): string {
    return `${this.createdBy} ${this.updatedBy}`;
  }
}

class DatesMixin {
  @Column('datetime', { default: now }) createdDate!: Generated<Date>;
  @Column('datetime', { default: now }) updatedDate!: Generated<Date>;
}

@Model({ abstract: true })
abstract class AuditModel extends AuditMixin {}

@Model({ abstract: true, constraints: [{ unique: ['creation_date', 'modification_date'] }] })
abstract class DatesModel {
  @Column('datetime', { default: now, name: 'creation_date' }) createdDate!: Generated<Date>;
  @Column('datetime', { default: now, name: 'modification_date' }) updatedDate!: Generated<Date>;
}

describe.each([
  { kind: 'mixins', Dates: DatesMixin, Audit: AuditMixin, dates: ['created_date', 'updated_date'] },
  { kind: 'abstract parents', Dates: DatesModel, Audit: AuditModel, dates: ['creation_date', 'modification_date'] },
])('children of $kind', ({ Dates, Audit, dates }) => {
  @Model({ table: 'categories' })
  class Category extends Inherit(Dates, Audit) {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string', { maxLength: 50, unique: true }) name!: string;
    @Column('integer') code!: number;

    @Computed('string') get codeName(): string {
      return `${this.code}:${this.name}`;
    }
  }

  @Model()
  class Subject extends Inherit(Dates) {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('string', { maxLength: 50, unique: true }) name!: string;
    @ManyToOne(() => Category, { nullable: true }) category!: Ref<Category> | null;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Dates, Audit, Category, Subject]);
  });

  it('each get one table with every column, and the parents none', async () => {
    expect(await tablesIn(orm)).toEqual(['categories', 'subjects']);
    expect(await columnNamesIn(orm, 'categories')).toEqual([
      ...dates,
      'created_by',
      'updated_by',
      'id',
      'name',
      'code',
    ]);
    expect(await columnNamesIn(orm, 'subjects')).toEqual([...dates, 'id', 'name', 'category_id']);
    expect(fieldsOf(orm.catalog, Subject)).toEqual(['createdDate', 'updatedDate', 'id', 'name', 'category']);
  });

  it('store and read inherited fields, defaults and getters', async () => {
    const subjects = orm.repository(Subject);
    const category = await orm
      .repository(Category)
      .insert({ name: 'Foo', code: 123, createdBy: 'Sam', updatedBy: 'Max' });
    const subject = await subjects.insert({ name: 'Bar', category });
    for (const row of [category, subject]) {
      expect(row).toMatchObject({ createdDate: expect.any(Date), updatedDate: expect.any(Date) });
    }

    const [read] = await subjects.find({ select: ['createdDate', 'category'], order: { createdDate: 'desc' } });
    expect(read).not.toHaveProperty('updatedDate');
    expect(read.category).toMatchObject({ createdBy: 'Sam', updatedDate: category.updatedDate });
    expect([read.category?.codeName, read.category?.audit]).toEqual(['123:Foo', 'Sam Max']);
    for (const type of [Category, Dates, Audit]) expect(read.category).toBeInstanceOf(type);
    expect(read).not.toBeInstanceOf(Audit);

    const narrow = await subjects.get(subject.id, { select: ['category.createdBy'] });
    expect({ ...narrow.category }).toEqual({ id: category.id, createdBy: 'Sam' });
  });

  it('have a repository, and the parents none', () => {
    expect(() => orm.repository(Dates)).toThrow(ModelError);
    expect(() => orm.repository(Audit)).toThrow(new RegExp(`^${Audit.name} is .* no repository`));
  });
});

describe('a field declared again', () => {
  @Model({ abstract: true })
  abstract class Coded extends Keyed {
    @Column('string', { maxLength: 10, unique: true }) @Matches(/^[a-z]+$/) code!: string | any;
    @Column('string', { default: 'parent' }) origin!: Generated<string>;
  }
  @Model()
  class PartLog extends Coded {
    @Column('string', { maxLength: 40, nullable: true }) declare code: string | null;
    @Column('text', { nullable: true }) declare origin: any;
  }
  @Model()
  class Part extends Coded {}

  it.each([
    ['before', [PartLog, Part]],
    ['after', [Part, PartLog]],
  ])('replaces the inherited one wholly, and spares a sibling listed %s it', async (_, models) => {
    const orm = await openOrm(models);
    const [logs, parts] = [orm.repository(PartLog), orm.repository(Part)];
    const long = 'X'.repeat(30);

    expect((await columnsIn(orm, 'partlogs')).code).toBe('character varying(40)');
    const written = await logs.insert([{ code: long }, { code: long }, { code: null }]);
    expect(written.map((log) => [log.code, log.origin])).toEqual([
      [long, null],
      [long, null],
      [null, null],
    ]);

    expect((await columnsIn(orm, 'parts')).code).toBe('character varying(10) not null');
    expect(await parts.insert({ code: 'a' })).toMatchObject({ origin: 'parent' });
    await expect(parts.insert({ code: 'a' })).rejects.toThrow(UniqueViolationError);
    for (const code of ['x'.repeat(30), 'X', null])
      await expect(parts.insert({ code })).rejects.toThrow(ValidationError);
  });

  it('may change its type and keep an inherited constraint on its column', async () => {
    const Loose: abstract new () => Omit<DatesModel, 'createdDate'> = DatesModel;
    @Model({ table: 'redefines' })
    class Redefined extends Inherit(Keyed, Loose) {
      @Column('string', { maxLength: 200, name: 'creation_date' }) createdDate!: string;
    }
    const orm = await openOrm([Redefined]);
    expect((await columnsIn(orm, 'redefines')).creation_date).toBe('character varying(200) not null');
    expect(await constraintsIn(orm, 'redefines')).toHaveProperty('uc_redefines_creation_date_modification_date');
    await expect(orm.repository(Redefined).insert({} as any)).rejects.toThrow(/createdDate/);
  });
});

describe('precedence', () => {
  const calls: string[] = [];
  class Grandparent {
    @Column('string', { maxLength: 5, default: 'left' }) label!: Generated<string>;
    @Computed('string') get prefixed(): string {
      return `prefix_${this.label}`;
    }
    side(): string {
      return 'left';
    }
  }
  class Left extends Grandparent {
    @BeforeInsert() left() {
      calls.push('left');
    }
  }
  class Right {
    @Column('string', { maxLength: 50, default: 'right' }) @Matches(/^r/) label!: Generated<string>;
    @BeforeInsert() right() {
      calls.push('right');
    }
    side(): string {
      return 'right';
    }
  }
  @Model()
  class Foo extends Inherit(Left, Right, Keyed) {}
  @Model()
  class Bar extends Inherit(Right, Left, Keyed) {
    override get prefixed(): string {
      return `baz_${this.label}`;
    }
  }

  it('gives column, validators, default and methods to the first parent, with its own ancestors', async () => {
    const orm = await openOrm([Foo, Bar]);
    const [foos, bars] = [orm.repository(Foo), orm.repository(Bar)];
    const [foo, bar] = [await foos.insert({}), await bars.insert({})];

    expect([foo.label, foo.side(), foo.prefixed]).toEqual(['left', 'left', 'prefix_left']);
    expect([bar.label, bar.side(), bar.prefixed]).toEqual(['right', 'right', 'baz_right']);
    expect(calls).toEqual(['left', 'right', 'right', 'left']);
    expect((await columnsIn(orm, 'foos')).label).toBe('character varying(5) not null');
    expect((await columnsIn(orm, 'bars')).label).toBe('character varying(50) not null');
    await expect(foos.insert({ label: 'rrrrrr' })).rejects.toThrow(ValidationError);
    await expect(bars.insert({ label: 'left' })).rejects.toThrow(ValidationError);
  });
});

describe('inherited settings', () => {
  @Model({ abstract: true, table: 'unused', connection: 'old', schema: 'archive', order: { id: 'desc' } })
  abstract class Archived extends Keyed {}

  it('are those of the nearest class that gives them, but never the table', () => {
    @Model()
    class Letter extends Archived {}
    @Model({ abstract: true, connection: 'new' })
    abstract class Moved extends Archived {}
    @Model({ schema: 'live' })
    class Memo extends Moved {}
    const catalog = scanModels([Letter, Memo]);
    expect(catalog.model(Letter)).toMatchObject({ table: 'letters', schema: 'archive', connection: 'old' });
    expect(catalog.model(Memo)).toMatchObject({ table: 'memos', schema: 'live', connection: 'new' });
  });

  it('place the table and order the reads', async () => {
    @Model({ connection: 'default' })
    class Letter extends Archived {}
    const orm = await openOrm([Letter]);
    await orm.repository(Letter).insert([{}, {}]);
    expect([await tablesIn(orm), await tablesIn(orm, 'archive')]).toEqual([[], ['letters']]);
    expect((await orm.repository(Letter).find()).map((letter) => letter.id)).toEqual([2, 1]);
  });

  it('include a generated uuid key and validators', async () => {
    @Model({ abstract: true })
    abstract class Base {
      @Column('uuid', { primaryKey: true }) id!: Generated<string>;
      @Column('string') @Matches(/ /, { message: 'must contain a space' }) text!: string;
    }
    @Model()
    class Member extends Base {}
    const members = (await openOrm([Member])).repository(Member);
    const [first, second] = await members.insert([{ text: 'a aaaaaa' }, { text: 'a aaaaaa' }]);
    expect(first.id).not.toBe(second.id);
    await expect(members.insert({ text: 'aaaaaaa' })).rejects.toThrow('must contain a space');
  });
});

describe('inherited constraints', () => {
  class Numbered extends Keyed {
    @Column('string', { index: true }) customer!: string;
    @Column('integer') year!: number;
    @Column('integer') serial!: number;
  }
  @Model({
    abstract: true,
    constraints: [
      { unique: ['year', 'serial'] },
      { check: 'serial > 0', name: 'positive' },
      { index: ['year'], where: 'serial > 100', name: 'late' },
    ],
  })
  abstract class Document extends Numbered {}
  @Model({ constraints: [{ unique: ['customer', 'serial'] }] })
  class Invoice extends Document {}
  @Model()
  class Quote extends Document {}

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Invoice, Quote]);
  });

  it('are copied to each table with their kind, options and name, beside its own', async () => {
    const inherited = (table: string) => ({
      [`${table}_pkey`]: 'PRIMARY KEY (id)',
      [`ix_${table}_customer`]: 'INDEX btree (customer)',
      [`uc_${table}_year_serial`]: expect.stringMatching(/^UNIQUE .*\(year, serial\)$/),
      [`positive_${table}`]: 'CHECK ((serial > 0))',
      [`late_${table}`]: 'INDEX btree (year) WHERE (serial > 100)',
    });
    expect(await constraintsIn(orm, 'quotes')).toEqual(inherited('quotes'));
    expect(await constraintsIn(orm, 'invoices')).toEqual({
      ...inherited('invoices'),
      uc_invoices_customer_serial: expect.stringMatching(/^UNIQUE .*\(customer, serial\)$/),
    });
  });

  it('hold within each table, and not across them', async () => {
    const values = { customer: 'Ann', year: 2030, serial: 1 };
    await orm.repository(Invoice).insert(values);
    await orm.repository(Quote).insert(values);
    await expect(orm.repository(Invoice).insert({ ...values, customer: 'Bo' })).rejects.toThrow(UniqueViolationError);
    await expect(orm.repository(Quote).insert({ ...values, serial: 0 })).rejects.toThrow(CheckViolationError);
  });
});
