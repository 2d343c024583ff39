// Rows are cut from the socket's bytes, wherever the network has split them.
import { Socket } from 'node:net';
import { Column, type Managed, Model } from 'nestjs-heirloom';
import { expect, test } from 'vitest';
import { openOrm, ordinaryRole, scratchDatabase } from '../support/database';

@Model()
class Line {
  @Column('integer', { primaryKey: true }) id!: number;
  @Column('text', { nullable: true }) left!: string | null;
  @Column('text', { nullable: true }) right!: string | null;
}

// The lengths 195 and 50,089 are the bytes of a character's start, and of é.
const TEXTS = [null, '', 'plain', 'é', '日本 😀', '\uFEFFmark', '\uFFFD', 'x'.repeat(195), 'y'.repeat(50_089)];
const LINES = TEXTS.flatMap((left, at) => TEXTS.map((right, n) => ({ id: at * TEXTS.length + n, left, right })));

/** Hands on what it receives in pieces of this size. */
function choppingSocket(size: number): Socket {
  const socket = new Socket();
  const emit = socket.emit.bind(socket) as (event: string, ...args: unknown[]) => boolean;
  return Object.assign(socket, {
    emit(event: string, ...args: unknown[]) {
      if (event !== 'data') return emit(event, ...args);
      const chunk = args[0] as Buffer;
      for (let at = 0; at < chunk.length; at += size) emit('data', Buffer.from(chunk.subarray(at, at + size)));
      return true;
    },
  });
}

test.each([1, 7, 1000, 1_000_000])('rows are whole when they arrive in pieces of %i bytes', async (size) => {
  const orm = await openOrm([Line], { pool: { max: 1 }, connection: { stream: () => choppingSocket(size) } });
  const lines = orm.repository(Line);
  const given = size > 1 ? LINES : LINES.slice(0, 8);
  await lines.insert(given);
  expect(await lines.findAndCount()).toEqual([given, given.length]);
  expect(await orm.sql`SELECT * FROM lines ORDER BY id`).toEqual(given);
});

test('the row with which a trip sets its tenant becomes no instance', async () => {
  @Model({ tenant: 'org' })
  class Memo {
    @Column('integer', { primaryKey: true }) id!: number;
    @Column('integer') org!: Managed<number>;
  }
  const url = await ordinaryRole((await scratchDatabase()).url);
  const orm = await openOrm([Memo], { url, rowLevelSecurity: true, connection: { stream: () => choppingSocket(1) } });
  await orm.withContext({ tenant: 7 } as object, async () => {
    await orm.repository(Memo).insert([{ id: 1 }, { id: 2 }]);
    expect(await orm.repository(Memo).find()).toEqual([1, 2].map((id) => ({ id, org: 7 })));
  });
});

test('rows that came before a failure reach no later statement', async () => {
  const orm = await openOrm([Line], { pool: { max: 1 } });
  await orm.repository(Line).insert(LINES.slice(0, 3));
  await orm.sql`ALTER TABLE lines RENAME TO stored;
    CREATE VIEW lines AS SELECT id, (1 / (2 - id))::text AS left, "right" FROM stored`;
  const [failed, next] = [orm.repository(Line).find(), orm.sql`SELECT 1 AS one`];
  await expect(failed).rejects.toThrow('division by zero');
  expect(await next).toEqual([{ one: 1 }]);
});
