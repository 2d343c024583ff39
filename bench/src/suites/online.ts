// How long a migration of a million rows holds up a steady writer, in its plain form and with --online.
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import pg from 'pg';
import { sql, withDatabase } from '../database.js';
import { printTable } from '../measure.js';

const ROWS = Number(process.env.ROWS ?? 1_000_000);
const OWNERS = 10_000;
const PAUSE_MS = 2;
const GOAL = { share: 0.1, ms: 100 };
const LIBRARY = fileURLToPath(new URL('../../../dist', import.meta.url));

/** The source of what each change adds to the model, or replaces in it. */
const CHANGES: Record<string, { fields?: string; constraints?: string }> = {
  index: { constraints: "{ index: ['code'] }" },
  'unique constraint': { constraints: "{ unique: ['code'] }" },
  'foreign key': { fields: 'ownerId: undefined, owner: ManyToOne(() => Owner, { skipReverse: true })' },
  check: { constraints: "{ check: 'rank >= 0' }" },
  'NOT NULL': { fields: "rank: Column('integer')" },
  'column with a random default': { fields: "token: Column('uuid', { serverDefault: 'gen_random_uuid()' })" },
};

const configOf = (url: string, { fields = '', constraints = '' }): string => `
  const { Column, ManyToOne, Model } = require(${JSON.stringify(LIBRARY)});
  function model(type, fields, options) {
    for (const [name, decorate] of Object.entries(fields)) decorate?.(type.prototype, name);
    Model(options)(type);
    return type;
  }
  const key = () => Column('integer', { primaryKey: true });
  const Owner = model(class Owner {}, { id: key() }, {});
  const Item = model(class Item {}, {
    id: key(), code: Column('text'), rank: Column('integer', { nullable: true }),
    ownerId: Column('integer', { index: true }), ${fields}
  }, { constraints: [${constraints}] });
  module.exports = { url: ${JSON.stringify(url)}, models: [Owner, Item] };`;

/** Updates a random row and inserts one, in turn, until `work` ends. Returns its slowest statement's time. */
async function longestWait(url: string, work: () => Promise<unknown>): Promise<number> {
  const client = new pg.Client(url);
  await client.connect();
  let [running, longest] = [true, 0];
  const write = async (): Promise<void> => {
    for (let turn = 0; running; turn++) {
      const start = performance.now();
      if (turn % 2) await client.query('INSERT INTO items (code, rank, owner_id) VALUES (gen_random_uuid(), 1, 1)');
      else await client.query('UPDATE items SET rank = rank + 1 WHERE id = $1', [Math.ceil(Math.random() * ROWS)]);
      longest = Math.max(longest, performance.now() - start);
      await sleep(PAUSE_MS);
    }
  };
  await Promise.all([write(), work().finally(() => (running = false))]).finally(() => client.end());
  return longest;
}

/** On a new database, with the command in a process of its own. */
async function measure(url: string, change: object, flags: string[]): Promise<{ wait: number; seconds: number }> {
  const cwd = mkdtempSync(join(tmpdir(), 'heirloom-bench-'));
  const migrate = (...args: string[]): Promise<unknown> =>
    promisify(execFile)(process.execPath, [join(LIBRARY, 'cli/main.js'), '-c', 'config.cjs', 'migrate', ...args], {
      cwd,
    });
  try {
    writeFileSync(join(cwd, 'config.cjs'), configOf(url, {}));
    await migrate('generate', 'start');
    await migrate('run');
    writeFileSync(join(cwd, 'config.cjs'), configOf(url, change));
    await migrate('generate', 'change', ...flags);
    await sql(
      url,
      `INSERT INTO owners SELECT generate_series(1, ${OWNERS});
       INSERT INTO items (code, rank, owner_id) SELECT md5(n::text), n % 100, 1 + n % ${OWNERS} FROM generate_series(1, ${ROWS}) n`,
    );
    await sql(url, 'VACUUM ANALYZE');
    const start = performance.now();
    const wait = await longestWait(url, () => migrate('run'));
    const seconds = (performance.now() - start) / 1000;
    await migrate('check');
    return { wait, seconds };
  } finally {
    rmSync(cwd, { recursive: true });
  }
}

export async function online(): Promise<void> {
  const rows = [];
  for (const [name, change] of Object.entries(CHANGES)) {
    const plain = await withDatabase((url) => measure(url, change, []));
    const stepwise = await withDatabase((url) => measure(url, change, ['--online']));
    const met = stepwise.wait < Math.max(GOAL.ms, plain.wait * GOAL.share);
    const waits = [plain, stepwise].map(({ wait }) => wait.toFixed(0));
    rows.push([name, ...waits, met ? 'yes' : 'NO', plain.seconds.toFixed(1), stepwise.seconds.toFixed(1)]);
  }
  printTable(`A writer's longest wait during a migration of ${ROWS.toLocaleString('en')} rows`, [
    ['Adding', 'Plain, ms', 'Online, ms', 'Under a tenth or 100 ms', 'Plain run, s', 'Online run, s'],
    ...rows,
  ]);
}
