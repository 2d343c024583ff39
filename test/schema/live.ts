// A table in use, and changes to it that block in their plain form.
import { randomUUID } from 'node:crypto';
import { Column, type Constraint, ManyToOne } from 'nestjs-heirloom';
import { Client } from 'pg';
import { onTestFinished } from 'vitest';
import { key, model, Workspace } from './workspace';

export function shop(fields: object = {}, constraints: Constraint[] = [], { linked = false } = {}): any[] {
  const Owner = model('Owner', { id: key() });
  const owner = linked
    ? { owner: ManyToOne(() => Owner, { nullable: true, skipReverse: true }) }
    : { ownerId: Column('integer', { nullable: true }) };
  const own = { id: key(), code: Column('text'), rank: Column('integer', { nullable: true }), ...owner, ...fields };
  return [Owner, model('Item', own, { constraints })];
}

export const randomToken = () => Column('uuid', { default: () => randomUUID() });

export const changedShop = () =>
  shop(
    { rank: Column('integer', { default: 7 }), token: randomToken() },
    [{ unique: ['code'] }, { index: ['rank'] }, { check: 'id > 0' }],
    { linked: true },
  );

/** Every third item has no rank. */
export const fillShop = (rows: number) =>
  `INSERT INTO owners VALUES (1);
   INSERT INTO items (code, rank, owner_id) SELECT 'c' || n, nullif(n % 3, 0), 1 FROM generate_series(1, ${rows}) n`;

export const openShop = (rows = 10, models = shop()) => Workspace.create(models, fillShop(rows));

/** Runs a statement in a transaction that stays open until the returned function is called. */
export async function holdOpen(url: string, statement: string): Promise<() => Promise<void>> {
  const client = new Client(url).on('error', () => undefined);
  await client.connect();
  onTestFinished(() => client.end());
  await client.query(`BEGIN; ${statement}`);
  return async () => void (await client.query('COMMIT'));
}

/** The statements that match and are waiting for a lock. */
export const waiting = (space: Workspace, pattern: string) =>
  space.sql(
    `SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock' AND query ~ $1`,
    [pattern],
  );

export const invalidIndexes = (space: Workspace) => space.sql('SELECT FROM pg_index WHERE NOT indisvalid');

export function editLast(space: Workspace, from: string | RegExp, to: string): void {
  const source = space.lastMigration();
  if (source.replace(from, to) === source) throw new Error(`The migration has no ${from}:\n${source}`);
  space.write(space.files().at(-1)!, source.replace(from, to));
}
