import type { Orm } from 'nestjs-heirloom';

/** Every row of every table as text, in one order. */
export async function dumpTables(orm: Orm): Promise<string[]> {
  const selects = orm.catalog.tables.map(({ name, sql }) => `SELECT '${name} ' || t::text AS row FROM ${sql} t`);
  const { rows } = await orm.acrossTenants(async () => orm.knex.raw(`${selects.join(' UNION ALL ')} ORDER BY 1`));
  return rows.map(({ row }: { row: string }) => row);
}
