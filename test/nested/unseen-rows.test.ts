import { Column, Current, ManyToMany, ManyToOne, Model, OneToMany } from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { emptyTables, pluck } from '../repository/support';
import { openOrm } from '../support/database';

@Model({ abstract: true })
abstract class Named {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string') name!: string;
}

@Model({ inheritance: 'single-table' })
class Paper extends Named {}

@Model({ scope: { read: { keeper: Current('user') } } })
class Diary extends Paper {
  @Column('integer') keeper!: number;
}

@Model({ proxy: true })
class AnyPaper extends Paper {}

@Model()
class Task extends Named {
  @Column('integer') keeper!: number;
}

@Model({ proxy: true, where: { keeper: Current('user') } })
class MyTask extends Task {}

@Model({ tenant: 'org' })
class Note extends Named {
  @Column('integer') org!: Managed<number>;
  @ManyToOne(() => Desk) desk!: Ref<Desk>;
}

@Model()
class Desk extends Named {
  @ManyToMany(() => AnyPaper) papers!: Many<AnyPaper>;
  @ManyToMany(() => MyTask) tasks!: Many<MyTask>;
  @OneToMany(() => Note, 'desk', { owned: true }) notes!: Many<Note>;
}

const orm = await openOrm([Desk, Diary]);
const desks = orm.repository(Desk);
const as = <T>(caller: number, work: () => Promise<T>) =>
  orm.withContext({ tenant: caller, user: caller } as object, work);
const namesFor = (caller: number, list: 'papers' | 'tasks' | 'notes') =>
  as(caller, async () => pluck((await desks.get(1, { relations: [list] }))[list]));

// Each of two callers sees two rows of each list.
beforeEach(async () => {
  await emptyTables(orm);
  await desks.insert({ name: 'shared' });
  for (const keeper of [1, 2]) {
    const names = [`a${keeper}`, `b${keeper}`];
    await as(keeper, async () => {
      const rows = () => names.map((name) => ({ name, keeper }));
      await desks.related(1, 'papers').add(pluck(await orm.repository(Diary).insert(rows()), 'id'));
      await desks.related(1, 'tasks').add(pluck(await orm.repository(Task).insert(rows()), 'id'));
      await orm.repository(Note).insert(names.map((name) => ({ name, desk: 1 })));
    });
  }
});

describe('a loaded list that another caller saves keeps the rows that were hidden from the first', () => {
  it.each([
    ['by the scope of a subclass, behind a proxy', 'papers'],
    ['by the where of a proxy', 'tasks'],
  ] as const)('%s', async (_, list) => {
    const desk = await as(1, () => desks.get(1, { relations: [list] }));
    desk[list].shift();
    await as(2, () => desks.save(desk));
    expect(await namesFor(2, list)).toEqual(['a2', 'b2']);
  });

  it('by their tenant, where the owner has none', async () => {
    const desk = await as(1, () => desks.get(1, { relations: ['notes'] }));
    desk.notes.shift();
    await orm.acrossTenants(() => desks.save(desk));
    expect([await namesFor(1, 'notes'), await namesFor(2, 'notes')]).toEqual([['b1'], ['a2', 'b2']]);
  });
});
