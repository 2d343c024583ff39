import { Column, Expr, Model, MoreThan, sql } from 'nestjs-heirloom';
import type { Generated, Orm } from 'nestjs-heirloom';
import { beforeAll, describe, expect, it } from 'vitest';
import { pluck, statementsOf } from '../repository/support';
import { openOrm } from '../support/database';

@Model({
  constraints: [
    { index: [{ field: 'position', opclass: 'gist_cube_ops' }], using: 'gist' },
    { index: [{ field: 'name', opclass: 'gist_trgm_ops' }], using: 'gist' },
  ],
})
class Place {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text') name!: string;
  @Column('text', { columnType: 'cube' }) position!: string;
}

describe('an order by distance', () => {
  let orm: Orm;
  const order = [[Expr<Place>((row) => sql`${row.position} <-> '(10, 10)'::cube`), 'asc']] as const;

  beforeAll(async () => {
    orm = await openOrm([Place], { extensions: ['cube', 'pg_trgm'] });
    await orm.sql`INSERT INTO places (name, position) SELECT 'p' || n, cube(ARRAY[n % 100, n / 100]) FROM generate_series(1, 10000) n`;
    await orm.sql`ANALYZE places`;
  });

  it('breaks ties by key, with skip and with cursors', async () => {
    const places = orm.repository(Place);
    const where = { id: MoreThan(910) };
    const expected = pluck(
      await orm.sql`SELECT id FROM places WHERE id > 910 ORDER BY position <-> '(10, 10)'::cube, id LIMIT 6`,
      'id',
    );
    const first = await places.page({ where, order, take: 3 });
    const second = await places.page({ where, order, take: 3, cursor: first.nextCursor });
    expect(pluck([...first.items, ...second.items], 'id')).toEqual(expected);
    expect(pluck(await places.find({ where, order, skip: 2, take: 4 }), 'id')).toEqual(expected.slice(2));
    expect((await places.findOne({ order: [[Expr((row) => sql`${row.name} <-> ${'p4711'}`), 'asc']] }))?.id).toBe(4711);
  });

  it('walks the index', async () => {
    const [statement] = await statementsOf(orm, () => orm.repository(Place).find({ order, take: 5 }));
    const { rows } = await orm.knex.raw(`EXPLAIN ${statement.replace(/\$\d/g, '5')}`);
    expect(JSON.stringify(rows)).toMatch(/Order By: [^,]*position/);
  });
});
