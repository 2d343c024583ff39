// What tenants, scopes and row-level security add to a read by key, and the plan of one tenant's page.
import { match, ok, strictEqual } from 'node:assert';
import { randomBytes } from 'node:crypto';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { sql, withDatabase } from '../database.js';
import { Column, Current, type Generated, Model, Orm } from '../heirloom.js';
import { format, printTable, race, ratioOf, spreadOf } from '../measure.js';

const [ROWS, TENANTS, TENANT] = [1_000_000, 1000, 7];
const PACE = { warmUpMs: 1500, leadInMs: 40, turnMs: 120 };

@Model({ abstract: true })
abstract class Base {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('integer') org!: number;
  @Column('integer') author!: number;
  @Column('text') title!: string;
}

@Model()
class Note extends Base {}

@Model({ tenant: 'org' })
class Ticket extends Base {}

@Model({ proxy: true, scope: { read: [{ author: Current('user') }, Current('admin')] } })
class OwnTicket extends Ticket {}

@Model({ tenant: 'org' })
class Invoice extends Base {}

const fill = (table: string): string => `INSERT INTO ${table} (id, org, author, title)
  SELECT n, n % ${TENANTS}, 1, 'Row ' || n FROM generate_series(1, ${ROWS}) n;`;

/** The index that PostgreSQL uses for the statement of a later page. */
async function indexOfPage(orm: Orm, url: string): Promise<string> {
  const tickets = orm.repository(Ticket);
  const { items, nextCursor: cursor } = await tickets.page();
  ok(items.length === 20 && items.every((item) => item.org === TENANT));
  let text = '';
  const listen = (event: unknown): void => void (text = (event as { sql: string }).sql);
  subscribe('nestjs-heirloom:query', listen);
  await tickets.page({ cursor });
  unsubscribe('nestjs-heirloom:query', listen);
  match(text, /> \(\$1\) AND t0."org" = \$2 .* LIMIT \$3$/);
  const values = [items.at(-1)!.id, TENANT, 21];
  const rows = await sql(url, `EXPLAIN ${text.replace(/\$(\d)/g, (_, at: string) => `${values[Number(at) - 1]}`)}`);
  const plan = rows.map((row) => row['QUERY PLAN'] as string).join('\n');
  match(plan, /Index Cond: \(\(org = 7\) AND \(id >/);
  return /Index Scan using (\S+)/.exec(plan)![1];
}

async function measure(url: string, roleUrl: string): Promise<void> {
  const orm = await Orm.open({ url: roleUrl, models: [Note, Ticket, OwnTicket], synchronize: true });
  const guarded = await Orm.open({ url: roleUrl, models: [Invoice], synchronize: true, rowLevelSecurity: true });
  try {
    await sql(url, ['notes', 'tickets', 'invoices'].map(fill).join(''));
    await sql(url, 'VACUUM ANALYZE');
    const context = { tenant: TENANT, user: 1, admin: false };
    const reader = (of: Orm, model: typeof Note) => {
      const repository = of.repository(model);
      return (at: number) => of.withContext(context, () => repository.get(TENANT + TENANTS * (at % 1000)));
    };
    const works = {
      unscoped: reader(orm, Note),
      'tenant (target 1.1)': reader(orm, Ticket),
      'tenant and scope': reader(orm, OwnTicket),
      'tenant and row-level security (target 1.4)': reader(guarded, Invoice),
    };
    for (const work of Object.values(works)) strictEqual((await work(1)).title, `Row ${TENANT + TENANTS}`);
    const times = await race(works, undefined, PACE);
    printTable('A read by key, in a million rows of 1,000 tenants', [
      ['', 'time', '÷ unscoped'],
      ...Object.entries(times).map(([name, each]) => [
        name,
        `${(spreadOf(each).median * 1000).toFixed(0)} µs`,
        format(ratioOf(each, times.unscoped)),
      ]),
    ]);
    console.log(`\nA tenant's page uses the index ${await orm.withContext(context, () => indexOfPage(orm, url))}.`);
  } finally {
    await Promise.all([orm.close(), guarded.close()]);
  }
}

export function tenants(): Promise<void> {
  return withDatabase(async (url) => {
    // A superuser would bypass the policies.
    const role = `bench_${randomBytes(6).toString('hex')}`;
    await sql(url, `CREATE ROLE ${role} LOGIN PASSWORD '${role}'; GRANT ALL ON SCHEMA public TO ${role}`);
    try {
      await measure(url, Object.assign(new URL(url), { username: role, password: role }).href);
    } finally {
      await sql(url, `DROP OWNED BY ${role}; DROP ROLE ${role}`);
    }
  });
}
