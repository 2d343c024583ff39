import {
  Column,
  Current,
  ForbiddenError,
  ManyToMany,
  ManyToOne,
  Model,
  NotFoundError,
  OneToMany,
  UniqueViolationError,
} from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { emptyTables, failure, pluck } from '../repository/support';
import { openOrm } from '../support/database';

@Model({ abstract: true, tenant: 'org' })
abstract class InOrg {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer') org!: Managed<number>;
  @Column('string') name!: string;
}

/** Rows are the caller's or everybody's unless `keeper` names another, who may also hide them. */
const kept = {
  read: [{ hidden: false }, { keeper: Current('user') }],
  write: [{ keeper: null }, { keeper: Current('user') }],
};

@Model({ abstract: true, scope: kept })
abstract class Kept extends InOrg {
  @Column('integer', { nullable: true }) keeper!: number | null;
  @Column('boolean', { default: false }) hidden!: Generated<boolean>;
}

@Model({ constraints: [{ unique: ['name'] }] })
class Label extends Kept {}

@Model()
class Board extends Kept {
  @OneToMany(() => Card, 'board', { owned: true }) cards!: Many<Card>;
  @OneToMany(() => Pin, 'board') pins!: Many<Pin>;
  @ManyToMany(() => Label, { matchOn: ['name'] }) labels!: Many<Label>;
}

@Model()
class Card extends Kept {
  @ManyToOne(() => Board) board!: Ref<Board>;
  @ManyToMany(() => Label, { matchOn: ['name'] }) labels!: Many<Label>;
}

@Model()
class Pin extends Kept {
  @ManyToOne(() => Board, { nullable: true }) board!: Ref<Board> | null;
}

@Model({ scope: { write: { labels: { name: 'open' } } } })
class Room extends InOrg {
  @ManyToMany(() => Label, { matchOn: ['name'] }) labels!: Many<Label>;
}

const orm = await openOrm([Board, Room]);
const [boards, labels] = [orm.repository(Board), orm.repository(Label)];
const as = <T>(tenant: number, user: number, work: () => Promise<T>) =>
  orm.withContext({ tenant, user } as object, work);
const asAnn = <T>(work: () => Promise<T>) => as(1, 1, work);
const asAdmin = <T>(work: () => Promise<T>) => orm.acrossTenants(() => orm.unscoped(work));
const LISTS = ['cards', 'pins', 'labels'] as const;
const namesIn = (list: (typeof LISTS)[number], board = 1) =>
  asAdmin(async () => pluck((await boards.get(board, { relations: [list] }))[list]));

// Each list of board 1 has the rows 1 to 3. Board 2 and the rows 4 are the second tenant's.
beforeEach(async () => {
  await emptyTables(orm);
  const rows = () => [{ name: 'free' }, { name: 'locked', keeper: 2 }, { name: 'hidden', keeper: 2, hidden: true }];
  await as(1, 2, () => orm.repository(Label).insert(rows()));
  await as(1, 2, () => boards.insert({ name: 'one', cards: rows(), pins: rows(), labels: [1, 2, 3] }));
  await as(2, 1, () =>
    boards.insert({ name: 'two', cards: [{ name: 'theirs' }], pins: [{ name: 'theirs' }], labels: ['theirs'] }),
  );
});

describe('nested lists of a tenant', () => {
  it.each(LISTS)("answer another tenant's id, and a hidden one, as a missing id in %s", async (list) => {
    const errors = [];
    for (const id of [99, 4, 3]) errors.push(await failure(asAnn(() => boards.update(1, { [list]: [1, 2, { id }] }))));
    const [missing, ...others] = errors.map(({ name, message, field }) => ({ name, message, field }));
    expect(missing.field).toBe(`${list}.2.id`);
    expect(others).toEqual([missing, missing]);
    expect([await namesIn(list), await namesIn(list, 2)]).toEqual([['free', 'locked', 'hidden'], ['theirs']]);
  });

  it("cannot be changed on another tenant's row, by key or by instance", async () => {
    await expect(asAnn(() => boards.update(2, { cards: [] }))).rejects.toThrow(NotFoundError);
    const theirs = await as(2, 1, () => boards.get(2, { relations: ['cards'] }));
    theirs.cards = [];
    await expect(asAnn(() => boards.save(theirs))).rejects.toThrow(NotFoundError);
    await expect(asAnn(() => boards.update(1, { cards: [1, 2, { name: 'x', org: 2 }] }))).rejects.toThrow(
      ForbiddenError,
    );
    await expect(asAnn(() => boards.update(1, { cards: [{ id: 1, org: 2 }, 2] }))).rejects.toThrow(ForbiddenError);
    expect(await namesIn('cards', 2)).toEqual(['theirs']);
  });

  it('match within the tenant, also across tenants', async () => {
    const labelsOf = async (org: number) =>
      pluck(await asAdmin(() => labels.find({ where: { org }, order: { name: 'asc' } })));
    await asAnn(() => boards.update(1, { labels: ['free', 'theirs'] }));
    await asAdmin(() => boards.update(2, { labels: ['free', 'theirs'], cards: [{ name: 'new', labels: ['locked'] }] }));
    await asAdmin(() =>
      boards.insert([1, 2].map((org) => ({ org, name: 'x', labels: ['free'], cards: [{ name: 'y', labels: ['z'] }] }))),
    );
    expect(await labelsOf(1)).toEqual(['free', 'hidden', 'locked', 'theirs', 'z']);
    expect(await labelsOf(2)).toEqual(['free', 'locked', 'theirs', 'z']);
  });
});

describe('nested lists under a scope', () => {
  it.each(LISTS)('leave the hidden rows of %s alone', async (list) => {
    await asAnn(() => boards.update(1, { [list]: [2, { name: 'new' }] }));
    expect(await namesIn(list)).toEqual(['locked', 'hidden', 'new']);
  });

  it.each(LISTS)('leave alone what was hidden when %s was loaded, whoever saves it', async (list) => {
    const board = await asAnn(() => boards.get(1, { relations: LISTS }));
    board[list].shift();
    await as(1, 2, () => boards.save(board));
    expect(await namesIn(list)).toEqual(['locked', 'hidden']);
  });

  it.each(LISTS)('need a writable owner to change %s', async (list) => {
    const board = await asAnn(() => boards.get(1, { relations: LISTS }));
    await as(1, 2, () => boards.update(1, { keeper: 2 }));
    board[list].shift();
    await expect(asAnn(() => boards.save(board))).rejects.toThrow(ForbiddenError);
    await expect(asAnn(() => boards.update(1, { [list]: [2] }))).rejects.toThrow(ForbiddenError);
    expect(await namesIn(list)).toHaveLength(3);
  });

  it('need writable targets on a reverse side, where they change, and readable ones in a many-to-many', async () => {
    await as(1, 2, () => boards.insert({ id: 9, name: 'spare' }));
    const refused = [
      { cards: [1] },
      { cards: [1, { id: 2, name: 'mine' }] },
      { cards: [1, { id: 2, labels: [1] }] },
      { cards: [{ id: 1, keeper: 2 }, 2] },
      { cards: [1, 2, { name: 'gift', keeper: 2 }] },
      { pins: [1] },
    ];
    for (const patch of refused) await expect(asAnn(() => boards.update(1, patch))).rejects.toThrow(ForbiddenError);
    await expect(asAnn(() => boards.update(9, { pins: [2] }))).rejects.toThrow(ForbiddenError);
    await asAnn(() =>
      boards.update(1, {
        cards: [
          { id: 1, labels: [2] },
          { id: 2, name: 'locked' },
        ],
        labels: [],
      }),
    );
    expect([await namesIn('cards'), await namesIn('labels')]).toEqual([['free', 'locked', 'hidden'], ['hidden']]);
  });

  it('never match a hidden row', async () => {
    await expect(asAnn(() => boards.insert({ name: 'x', labels: ['hidden'] }))).rejects.toThrow(UniqueViolationError);
  });

  it('cannot take their owner out of the write scope', async () => {
    const rooms = orm.repository(Room);
    const { id } = await asAnn(() => rooms.insert({ name: 'x', labels: ['open'] }));
    await asAnn(() => rooms.update(id, { labels: ['open', 'free'] }));
    await expect(asAnn(() => rooms.update(id, { labels: ['free'] }))).rejects.toThrow(ForbiddenError);
    expect(await asAnn(() => rooms.related(id, 'labels').count())).toBe(2);
  });
});
