import {
  Column,
  ForeignKeyViolationError,
  ManyToMany,
  ManyToOne,
  Model,
  MoreThan,
  NotFoundError,
  OneToMany,
  Scoped,
  In,
  UniqueViolationError,
} from 'nestjs-heirloom';
import type { Generated, Many, PrimaryKey, Ref } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { Author, Book, fill, models, Portrait, Tag } from './book-models';
import { emptyTables, loose, plain, pluck } from './support';

@Model()
class Spice {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
  @Column('string', { default: 'own' }) note!: Generated<string>;
  @ManyToMany(() => Spice, { relatedName: 'matchedBy' }) matches!: Many<Spice>;
  declare matchedBy: Many<Spice>;
  declare recipes: Many<Recipe, { recipeSpice: RecipeSpice }>;
  declare garnished: Many<Recipe>;
}

@Model()
class RecipeSpice {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer') grams!: number;
  @Column('string', { nullable: true }) note!: string | null;
}

@Model()
class Recipe {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToMany(() => Spice, { through: () => RecipeSpice }) spices!: Many<Spice, { recipeSpice: RecipeSpice }>;
  @ManyToMany(() => Spice, { relatedName: 'garnished' }) garnish!: Many<Spice>;
}

@Model()
class Invoice {
  declare [PrimaryKey]?: 'year' | 'code';
  @Column('integer', { primaryKey: true }) year!: number;
  @Column('string', { primaryKey: true }) code!: string;
  @OneToMany(() => Line, 'invoice') lines!: Many<Line>;
  @ManyToMany(() => Tag) tags!: Many<Tag>;
}

@Model()
class Line {
  declare [PrimaryKey]?: 'invoice' | 'position';
  @ManyToOne(() => Invoice, { primaryKey: true, onDelete: 'cascade', onUpdate: 'cascade' }) invoice!: Ref<Invoice>;
  @Column('integer', { primaryKey: true }) position!: number;
  @Column('string') text!: string;
  declare claims: Many<Claim>;
}

@Model()
class Rate {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('decimal', { unique: true }) percent!: string;
  declare claims: Many<Claim>;
}

@Model()
class Claim {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @ManyToOne(() => Line, { nullable: true, onDelete: 'set null' }) line!: Ref<Line> | null;
  @ManyToOne(() => Rate, { nullable: true, references: 'percent' }) rate!: Ref<Rate> | null;
}

const orm = await openOrm([...models, Recipe, Claim]);
const authors = orm.repository(Author);
const books = orm.repository(Book);
const tags = orm.repository(Tag);
const portraits = orm.repository(Portrait);
const recipes = orm.repository(Recipe);
const spices = orm.repository(Spice);
const invoices = orm.repository(Invoice);
const lines = orm.repository(Line);
const claims = orm.repository(Claim);
const rates = orm.repository(Rate);

beforeEach(async () => {
  await emptyTables(orm);
  await fill(orm);
});

describe('a many-to-many', () => {
  const tagsOf = async (book: number) => pluck(await books.related(book, 'tags').find());

  it('adds keys, instances and new rows, each link once', async () => {
    await books.related(7, 'tags').add([1, await tags.get(2), { name: 'old' }, '1']);
    await books.related('7', 'tags').add(1);
    expect(await tagsOf(7)).toEqual(['epic', 'short', 'old']);
    expect(await tags.related(1, 'books').count({ where: { author: null } })).toBe(1);
    expect(
      pluck(await tags.related(1, 'books').find({ order: { name: 'asc' }, take: 2, relations: ['author'] })),
    ).toEqual(['Beowulf', 'Earthsea']);
  });

  it('removes, sets and clears links and never rows', async () => {
    expect(await books.related(3, 'tags').remove([1, 3])).toBe(1);
    expect([await tagsOf(3), await tagsOf(2)]).toEqual([['short'], ['epic']]);
    await books.related(3, 'tags').set([3, { name: 'new' }]);
    expect(await tagsOf(3)).toEqual(['unused', 'new']);
    expect(await books.related(3, 'tags').clear()).toBe(2);
    expect([await tagsOf(3), await tags.count()]).toEqual([[], 4]);
  });

  it('changes nothing when one target is missing', async () => {
    await expect(books.related(3, 'tags').set([{ name: 'new' }, 99])).rejects.toThrow(ForeignKeyViolationError);
    expect([await tagsOf(3), await tags.count()]).toEqual([['epic', 'short'], 3]);
    await expect(loose(orm, Book).related(3, 'tags').add(undefined)).rejects.toThrow(/missing a value/);
    await expect(books.related(3, 'tags').add(await authors.get(1))).rejects.toThrow(/must be a row of Tag/);
  });

  it('leaves one of two lists when callers set at once', async () => {
    await Promise.all([[1], [2], [3]].map((ids) => books.related(7, 'tags').set(ids)));
    expect(await tagsOf(7)).toHaveLength(1);
  });

  it("keeps the owner's loaded list in step", async () => {
    const [loaded, bare] = [await books.get(1, { relations: ['tags'] }), await books.get(1)];
    await books.related(loaded, 'tags').add(1);
    await books.related(bare, 'tags').add(3);
    expect([pluck(loaded.tags), 'tags' in bare]).toEqual([['epic', 'short'], false]);
    await books.save(loaded);
  });

  it('needs a stored owner and a to-many', () => {
    expect(() => books.related(books.create({ name: 'x' }), 'tags')).toThrow(/not stored yet/);
    expect(() => loose(orm, Book).related(undefined, 'tags')).toThrow(/missing a value/);
    expect(() => books.related(1, 'author')).toThrow(/no to-many/);
  });

  it('keeps two relations between two models, and both directions of a self-link, apart', async () => {
    await spices.insert([{ name: 'salt' }, { name: 'dill', matches: [1] }]);
    await recipes.insert({ spices: [{ id: 1, recipeSpice: { grams: 1 } }], garnish: [2] });
    const all = await spices.find({ relations: ['recipes', 'garnished', 'matches', 'matchedBy'] });
    expect(
      all.map((spice) => [spice.recipes, spice.garnished, spice.matches, spice.matchedBy].map((list) => list.length)),
    ).toEqual([
      [1, 0, 0, 1],
      [0, 1, 1, 0],
    ]);
  });
});

describe('link fields', () => {
  beforeEach(async () => {
    await spices.insert([{ name: 'salt' }, { name: 'cumin' }]);
    await recipes.insert([{}, {}]);
    await recipes.related(1, 'spices').add(2, { grams: 2, note: 'ground' });
    await recipes.related(2, 'spices').add(2, { grams: 9 });
  });
  const grams = (list: { recipeSpice?: RecipeSpice }[]) => list.map((spice) => spice.recipeSpice!.grams);

  it("gives each owner its own link row, apart from the target's fields", async () => {
    const [one, two] = await recipes.find({ relations: ['spices'] });
    expect([grams(one.spices), grams(two.spices)]).toEqual([[2], [9]]);
    expect(one.spices[0]).toMatchObject({ id: 2, note: 'own', recipeSpice: { id: 1, note: 'ground' } });
    expect(one.spices[0].recipeSpice).toBeInstanceOf(RecipeSpice);
    await recipes.related(1, 'spices').remove(2);
    expect([await spices.count(), await orm.repository(RecipeSpice).count()]).toEqual([2, 1]);
  });

  it('filters, orders and selects by them', async () => {
    await recipes.related(1, 'spices').add([
      { id: 1, recipeSpice: { grams: 5 } },
      { name: 'mace', recipeSpice: { grams: 1 } },
    ]);
    expect(pluck(await recipes.find({ where: { spices: { recipeSpice: { grams: MoreThan(5) } } } }), 'id')).toEqual([
      2,
    ]);
    const scope = { order: { recipeSpice: { grams: 'desc' } }, take: 2 } as const;
    expect(grams((await recipes.get(1, { relations: { spices: Scoped(scope) } })).spices)).toEqual([5, 2]);
    const light = await recipes
      .related(1, 'spices')
      .find({ where: { recipeSpice: { grams: 1 } }, select: ['name', 'recipeSpice.grams'] });
    expect(plain(light)).toEqual([{ id: 3, name: 'mace', recipeSpice: { id: expect.any(Number), grams: 1 } }]);
  });

  it('validates them, and updates those of a link that exists', async () => {
    await expect(recipes.related(1, 'spices').add(1)).rejects.toThrow(/grams is required/);
    await expect(loose(orm, Recipe).insert({ spices: [{ id: 1, recipeSpice: { grams: 'x' } }] })).rejects.toThrow(
      /spices.0.recipeSpice.grams must be an integer/,
    );
    await recipes.related(1, 'spices').add(2, { grams: 3 });
    await recipes.related(1, 'spices').set([2]);
    expect(await recipes.related(1, 'spices').find()).toMatchObject([{ recipeSpice: { grams: 3, note: 'ground' } }]);
  });

  it('names the fix when an existing link table has no unique pair', async () => {
    const attempt = orm.transaction(async () => {
      await orm.sql`ALTER TABLE recipespices DROP CONSTRAINT IF EXISTS uc_recipespices_recipe_id_spice_id`;
      await orm.sql`DROP INDEX IF EXISTS uc_recipespices_recipe_id_spice_id`;
      await recipes.related(1, 'spices').add(1, { grams: 1 });
    });
    await expect(attempt).rejects.toThrow(/no unique constraint on \(recipe_id, spice_id\).*migrate generate/);
  });

  it('takes them from an instance made by create', async () => {
    const recipe = await recipes.save(
      recipes.create({
        spices: [
          { id: 1, recipeSpice: { grams: 4 } },
          { name: 'new', recipeSpice: { grams: 6 } },
        ],
      }),
    );
    expect([grams(recipe.spices), grams(await recipes.related(recipe, 'spices').find())]).toEqual([
      [4, 6],
      [4, 6],
    ]);
  });
});

describe('a reverse side', () => {
  it('inserts a new row with its foreign key, and moves a stored one', async () => {
    const author = await authors.get(4, { relations: ['books'] });
    const [fresh, stored] = [books.create({ name: 'Math' }), await books.get(6)];
    await authors.related(author, 'books').add([fresh, stored, 7]);
    expect(plain([fresh.id, fresh.author, stored.author])).toEqual([8, { id: 4 }, { id: 4 }]);
    expect(pluck(author.books, 'id')).toEqual([6, 7, 8]);
    expect(author.books[2]).toEqual(fresh);
    await expect(authors.related(1, 'books').add([6, 99])).rejects.toThrow(NotFoundError);
    expect(await authors.related(4, 'books').count()).toBe(3);
  });

  it("clears the foreign key of its own members, and of no other's", async () => {
    const book = await books.get(1);
    expect(await authors.related(1, 'books').remove([book, 4])).toBe(1);
    expect([book.author, (await books.get(4)).author!.id]).toEqual([null, 2]);
    await authors.related(1, 'books').set([2, 7]);
    expect(pluck(await books.find({ where: { author: null } }), 'id')).toEqual([1, 3]);
    expect(await authors.related(1, 'books').clear()).toBe(2);
  });

  it('holds one row on a one-to-one', async () => {
    await expect(portraits.insert({ file: 'second', author: 1 })).rejects.toThrow(UniqueViolationError);
    await authors.related(1, 'portrait').set([{ file: 'better' }]);
    expect((await authors.get(1, { relations: ['portrait'] })).portrait!.file).toBe('better');
  });
});

describe('composite and natural keys', () => {
  const [a, b] = [
    { year: 2024, code: 'A' },
    { year: 2025, code: 'A' },
  ];
  beforeEach(async () => {
    await invoices.insert([
      {
        ...a,
        lines: [
          { position: 2, text: 'two' },
          { position: 1, text: 'one' },
        ],
        tags: [1],
      },
      { ...b, lines: [{ position: 1, text: 'other' }] },
    ]);
    await claims.insert({ line: { invoice: a, position: 2 } });
  });

  it('reads by them and through them', async () => {
    const found = await invoices.find({ relations: ['lines.claims', 'tags'] });
    expect(found.map((invoice) => [pluck(invoice.lines, 'text'), invoice.tags.length])).toEqual([
      [['one', 'two'], 1],
      [['other'], 0],
    ]);
    expect(plain(found[0].lines[1].claims)).toEqual([{ id: 1, line: { invoice: a, position: 2 }, rate: null }]);
    expect((await lines.get({ invoice: { year: '2025', code: 'A' }, position: '1' })).text).toBe('other');
    expect(await lines.count({ where: { invoice: In([a, { year: 1, code: 'A' }]) } })).toBe(2);
    expect((await claims.get(1, { relations: ['line.invoice'] })).line!.text).toBe('two');
    await expect(loose(orm, Invoice).get(2024)).rejects.toThrow(/must be an object with year and code/);
    await expect(loose(orm, Invoice).get({ year: 2024 })).rejects.toThrow(/missing a value/);
  });

  it('writes by them', async () => {
    const all = await lines.find();
    await lines.save(all.map((line) => Object.assign(line, { text: line.text.toUpperCase() })));
    await lines.upsert({ invoice: b, position: 1, text: 'again' });
    await invoices.related(b, 'tags').add([1, 2]);
    await invoices.related(b, 'lines').add({ position: 2, text: 'added' });
    expect(await invoices.related(b, 'tags').remove(1)).toBe(1);
    expect(plain(await invoices.update(b, { code: 'B' }))).toEqual({ year: 2025, code: 'B' });
    expect(pluck(await lines.find(), 'text')).toEqual(['ONE', 'TWO', 'again', 'added']);
    await expect(invoices.related(a, 'lines').clear()).rejects.toThrow(/Line.invoice is required/);
  });

  it('follows onDelete', async () => {
    await invoices.delete(a);
    expect([await lines.count(), (await claims.get(1)).line]).toEqual([1, null]);
  });

  it('points to a unique field that is not the key, however its value is spelt', async () => {
    await rates.insert({ percent: '7.50' });
    await claims.update(1, { rate: { percent: '7.5' } });
    expect(plain((await claims.get(1)).rate)).toEqual({ percent: '7.5' });
    expect((await claims.get(1, { relations: ['rate'] })).rate!.id).toBe(1);
    expect((await rates.get(1, { relations: ['claims'] })).claims).toHaveLength(1);
  });
});
