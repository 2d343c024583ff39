import { Column, ManyToOne, Model, OneToOne } from 'nestjs-heirloom';
import type { Generated, Many, Orm, Ref } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { STRATEGIES } from './asset-models';
import { emptyTables, pluck } from './support';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

describe('one object in several places', () => {
  @Model()
  class Cover extends Keyed {}

  @Model()
  class Board extends Keyed {
    @OneToOne(() => Cover, { nullable: true }) cover!: Ref<Cover> | null;
    declare lanes: Many<Lane>;
    declare cards: Many<Card>;
  }

  @Model()
  class Lane extends Keyed {
    @Column('string') name!: string;
    @ManyToOne(() => Board) board!: Ref<Board>;
  }

  @Model()
  class Card extends Keyed {
    @ManyToOne(() => Board) board!: Ref<Board>;
    @ManyToOne(() => Lane, { nullable: true }) lane!: Ref<Lane> | null;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Card]);
  });
  beforeEach(() => emptyTables(orm));

  it('is a row for each owner, where a row can have only one', async () => {
    const lane = orm.repository(Lane);
    const todo = { name: 'todo' };
    const input = { lanes: [todo], cards: [{ lane: todo as Lane }], cover: {} };
    await orm.repository(Board).insert([input, input]);
    const boards = await orm.repository(Board).find({ relations: ['lanes', 'cards'] });
    expect(boards.map((board) => [board.cover!.id, pluck(board.lanes, 'id'), board.cards[0].lane!.id])).toEqual([
      [1, [1], 1],
      [2, [2], 2],
    ]);
    expect(await orm.repository(Board).related(1, 'lanes').add([todo, todo])).toBe(2);
    await orm.repository(Board).insert({ lanes: [todo, todo] });
    expect(await lane.count()).toBe(6);
  });

  it('is refused if it is an instance, which can be only one row', async () => {
    const lanes = [Object.assign(new Lane(), { name: 'todo' })];
    await expect(orm.repository(Board).insert([{ lanes }, { lanes }])).rejects.toThrow(
      /1.lanes.0 is an instance that another Board has/,
    );
  });

  it('ends in the last list that names it if it is stored', async () => {
    await orm.repository(Board).insert({ lanes: [{ name: 'todo' }] });
    const boards = await orm.repository(Board).insert([{ lanes: [1] }, { lanes: [1] }]);
    expect(boards).toMatchObject([{ lanes: [] }, { lanes: [{ id: 1 }] }]);
    expect((await orm.repository(Lane).get(1)).board.id).toBe(3);
  });
});

describe.each(STRATEGIES)('a list that works row by row, %s', (inheritance) => {
  @Model({ inheritance, constraints: [{ unique: ['slot'], where: 'active' }] })
  class Node extends Keyed {
    @Column('integer', { nullable: true }) slot!: number | null;
    @Column('boolean', { default: true }) active!: Generated<boolean>;
    @Column('string', { nullable: true }) note!: string | null;
    @ManyToOne(() => Node, { nullable: true }) parent!: Ref<Node> | null;
    @ManyToOne(() => Leaf, { nullable: true, skipReverse: true }) twin!: Ref<Leaf> | null;
  }

  @Model()
  class Leaf extends Node {
    @Column('integer', { default: 0 }) size!: Generated<number>;
  }

  let orm: Orm;
  beforeAll(async () => {
    orm = await openOrm([Leaf]);
  });
  beforeEach(() => emptyTables(orm));

  it('inserts rows that point to each other by key across classes', async () => {
    const [nodes, leaves] = [orm.repository(Node), orm.repository(Leaf)];
    const rows = await nodes.insert([{ id: 1 }, leaves.create({ id: 2, parent: 1 }), { id: 3, parent: 2 }, {}]);
    expect(pluck(rows, 'id')).toEqual([1, 2, 3, 4]);
    await leaves.insert([{ id: 10 }, { id: 11, twin: 10 }]);
    await nodes.insert([
      { id: 20, parent: 21 },
      { id: 21, parent: 20 },
    ]);
    expect(await nodes.count()).toBe(8);
  });

  it('saves an update that frees a unique value before the insert that takes it', async () => {
    const nodes = orm.repository(Node);
    const old = Object.assign(await nodes.insert({ slot: 1 }), { active: false });
    await nodes.save([old, nodes.create({ slot: 1 })]);
    expect(pluck(await nodes.find(), 'active')).toEqual([false, true]);
  });

  it('shifts unique values in the order of the list', async () => {
    const nodes = orm.repository(Node);
    const rows = await nodes.insert([1, 2, 3].map((slot) => ({ slot })));
    await orm.transaction(() =>
      nodes.save(rows.toReversed().map((row) => Object.assign(row, { slot: row.slot! + 1 }))),
    );
    expect(pluck(await nodes.find(), 'slot')).toEqual([2, 3, 4]);
  });

  it('saves lists in opposite orders at once', async () => {
    const leaves = orm.repository(Leaf);
    await leaves.insert(Array.from({ length: 1000 }, () => ({})));
    const edit = async (size: number) =>
      (await leaves.find()).map((row) => Object.assign(row, (row.id + size) % 2 ? { size } : { note: `${size}` }));
    await Promise.all([await edit(1), (await edit(2)).reverse()].map((list) => leaves.save(list)));
    expect(await leaves.count({ where: [{ size: 0 }, { note: null }] })).toBe(0);
  });
});
