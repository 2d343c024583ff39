import { Column, ManyToMany, ManyToOne, Model, SerializationError } from 'nestjs-heirloom';
import type { Generated, Managed, Many, Ref } from 'nestjs-heirloom';
import { beforeEach, describe, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { gate } from '../support/waiting';
import { emptyTables, failure, pluck } from './support';

class Keyed {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
}

@Model({ softDelete: 'leftAt' })
class Seat {
  @Column('integer', { default: 0 }) row!: Generated<number>;
  @Column('datetime', { nullable: true }) leftAt!: Managed<Date> | null;
}

@Model({ inheritance: 'single-table' })
class Act extends Keyed {
  @ManyToMany(() => Person, { relatedName: 'idols' }) fans!: Many<Person>;
  @ManyToMany(() => Person, { through: () => Seat, skipReverse: true }) guests!: Many<Person, { seat: Seat }>;
  declare crew: Many<Person>;
}

@Model()
class Band extends Act {}

@Model()
class Person extends Keyed {
  @ManyToOne(() => Act, { nullable: true, relatedName: 'crew' }) employer!: Ref<Act> | null;
  @Column('integer', { version: true }) version!: Managed<number>;
}

const orm = await openOrm([Band]);
const [acts, people] = [orm.repository(Act), orm.repository(Person)];
let heard: string[] = [];
for (const name of ['afterLink', 'afterUnlink'] as const) {
  orm.on(Band, name, ({ owner, targets }) =>
    heard.push(`${owner.id} ${name === 'afterLink' ? '+' : '-'}${pluck(targets, 'id')}`),
  );
}

beforeEach(async () => {
  await emptyTables(orm);
  await orm.repository(Band).insert([{}, {}]);
  await people.insert([{}, {}, {}]);
  heard = [];
});

describe.each(['fans', 'guests', 'crew'] as const)('the links of %s', (field) => {
  const of = (id: number) => acts.related(id, field as 'fans');

  it('are counted and announced only when they change', async () => {
    const results = [
      await of(1).add([1, 1]),
      await of(1).add(1),
      await of(1).add([1, 2]),
      await of(1).remove(3),
      await of(1).remove([1, 3]),
      await of(1).set([1, 2]),
      await of(1).set([2, 3]),
      await of(1).clear(),
    ];
    expect(results).toEqual([1, 0, 1, 0, 1, { added: 1, removed: 0 }, { added: 1, removed: 1 }, 2]);
    expect(heard).toEqual(['1 +1', '1 +2', '1 -1', '1 +1', '1 -1', '1 +3', '1 -2,3']);
  });

  it('are announced once when callers race', async () => {
    const added = await Promise.all([1, 2, 3, 4].map(() => of(1).add(1)));
    expect([added.sort(), heard]).toEqual([[0, 0, 0, 1], ['1 +1']]);
  });

  it('are not set from a snapshot that another set has outdated', async () => {
    const isolated = (work: () => Promise<unknown>) => orm.transaction(work, { isolation: 'repeatable read' });
    const [begun, written] = [gate(), gate()];
    const late = failure(
      isolated(async () => {
        await acts.count();
        begun.open();
        await written.opened;
        await of(1).set([2]);
      }),
    );
    await begun.opened;
    await isolated(() => of(1).set([1]));
    written.open();
    expect(await late).toBeInstanceOf(SerializationError);
  });
});

it('tells the former owner of a row that another one takes, and leaves a row that stays', async () => {
  await acts.related(1, 'crew').add([1, 2]);
  await acts.related(2, 'crew').add(1);
  await acts.related(1, 'crew').add(2);
  expect(heard).toEqual(['1 +1,2', '1 -1', '2 +1']);
  expect(pluck(await people.find(), 'version')).toEqual([3, 2, 1]);
});

it('does not count new link fields as a new link', async () => {
  const guests = acts.related(1, 'guests');
  expect([await guests.add(1, { row: 1 }), await guests.add([1, 2], { row: 2 })]).toEqual([1, 1]);
  expect((await guests.find()).map((guest) => guest.seat.row)).toEqual([2, 2]);
});

it('may still be returned by a function that gives nothing', async () => {
  const follow = async (): Promise<void> => acts.related(1, 'fans').add(1);
  const reset = (): Promise<void> => acts.related(1, 'fans').set([2]);
  await follow().then(reset);
  expect(heard).toEqual(['1 +1', '1 -1', '1 +2']);
});
