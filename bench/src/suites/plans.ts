// Queries whose best plan depends on their values, with default options beside `prepare: false`.
import { sql, withDatabase } from '../database.js';
import {
  Between,
  Column,
  type Generated,
  In,
  Increment,
  Like,
  type Many,
  ManyToOne,
  Model,
  MoreThan,
  Orm,
  type Ref,
} from '../heirloom.js';
import { format, printTable, race, ratioOf, spreadOf, type Work } from '../measure.js';

const ROWS = 1_000_000;
const MOST_TIMES_UNPREPARED = 2;
const PACE = { warmUpMs: 100, leadInMs: 5, turnMs: 40 };
// PostgreSQL may turn to a generic plan on the sixth run.
const WARM_UP_CALLS = 10;

@Model()
class Customer {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  declare tickets: Many<Ticket>;
}

@Model()
class Ticket {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('text', { unique: true }) code!: string;
  @Column('text') status!: string;
  @Column('boolean') urgent!: boolean;
  @Column('integer') views!: number;
  @Column('datetime') createdAt!: Date;
  @ManyToOne(() => Customer) customer!: Ref<Customer>;
}

const createdAtOf = (id: number): Date => new Date(Date.UTC(2024, 0, 1) + id * 1000);

/** The newest 20 tickets are the only open ones and the only urgent ones, and the only ones of customer 2. */
async function fill(url: string): Promise<void> {
  await sql(
    url,
    `CREATE TABLE customers AS SELECT generate_series(1, 2) AS id;
     CREATE TABLE tickets AS
       SELECT id, ('T' || lpad(id::text, 7, '0')) COLLATE "C" AS code, CASE WHEN recent THEN 'open' ELSE 'closed' END AS status,
         recent AS urgent, 0 AS views, '2024-01-01Z'::timestamptz + id * interval '1 s' AS created_at,
         CASE WHEN recent THEN 2 ELSE 1 END AS customer_id
       FROM generate_series(1, ${ROWS}) id, LATERAL (SELECT id > ${ROWS - 20} AS recent) age;
     ALTER TABLE customers ADD PRIMARY KEY (id);
     ALTER TABLE tickets ADD PRIMARY KEY (id), ADD UNIQUE (code);
     CREATE INDEX ON tickets (created_at);
     CREATE INDEX ON tickets (status);
     CREATE INDEX ON tickets (customer_id);
     CREATE INDEX ON tickets (id) WHERE urgent`,
  );
  await sql(url, 'VACUUM ANALYZE');
}

async function scenarios(orm: Orm): Promise<Record<string, Work>> {
  const [tickets, customers] = [orm.repository(Ticket), orm.repository(Customer)];
  const recent = createdAtOf(ROWS - 20);
  const byId = { id: 'asc' } as const;
  const ids = Array.from({ length: 100 }, (_, at) => 1 + at * 9973);
  const loaded = await tickets.find({ where: { id: In(ids) } });
  const newest = { order: { createdAt: 'desc' }, take: 20 } as const;
  const { nextCursor } = await tickets.page(newest);
  // A frequent value first, as in an app, teaches PostgreSQL that planning for the values does not pay.
  for (let call = 0; call < 5; call++) {
    await tickets.count({ where: { status: 'closed' } });
    await tickets.count({ where: { urgent: false } });
  }
  return {
    'By key': () => tickets.get(500_000),
    'By a unique value': () => tickets.findOne({ where: { code: 'T0500000' } }),
    'Open range, first row': () => tickets.findOne({ where: { createdAt: MoreThan(recent) }, order: byId }),
    'Closed range': () => tickets.find({ where: { createdAt: Between(recent, createdAtOf(ROWS)) }, order: byId }),
    Prefix: () => tickets.find({ where: { code: Like('T099999%') }, order: byId, take: 10 }),
    'Rare value': () => tickets.count({ where: { status: 'open' } }),
    'Rare value, first row': () => tickets.findOne({ where: { status: 'open' } }),
    'Partial index': () => tickets.count({ where: { urgent: true } }),
    'List of 100 keys': () => tickets.find({ where: { id: In(ids) } }),
    'List of rare values': () => tickets.find({ where: { status: In(['open', 'held']) }, take: 10 }),
    'Page after a cursor': () => tickets.page({ ...newest, cursor: nextCursor! }),
    'To-many of a rare owner': () => customers.get(2, { relations: { tickets: true } }),
    'Update by key': (views) => tickets.update(400_000, { views }),
    'Update of a range': () => tickets.updateMany({ createdAt: MoreThan(recent) }, { views: Increment(1) }),
    'Save of 100 rows': () => {
      for (const ticket of loaded) ticket.views++;
      return tickets.save(loaded);
    },
  };
}

export function plans(): Promise<void> {
  return withDatabase(async (url) => {
    await fill(url);
    const open = (prepare?: boolean): Promise<Orm> => Orm.open({ url, models: [Ticket], pool: { max: 1 }, prepare });
    const orms = [await open(), await open(false)];
    try {
      const [standard, unprepared] = [await scenarios(orms[0]), await scenarios(orms[1])];
      const rows = [['', 'default', '`prepare: false`', 'ratio']];
      const slow: string[] = [];
      for (const name of Object.keys(standard)) {
        const works = { standard: standard[name], unprepared: unprepared[name] };
        for (const work of Object.values(works)) for (let call = 0; call < WARM_UP_CALLS; call++) await work(call);
        const times = await race(works, undefined, PACE);
        const ratio = ratioOf(times.standard, times.unprepared);
        const medians = [times.standard, times.unprepared].map((list) => `${spreadOf(list).median.toFixed(2)} ms`);
        rows.push([name, ...medians, format(ratio)]);
        if (ratio.median > MOST_TIMES_UNPREPARED) slow.push(name);
      }
      printTable('Plans, on a million skewed rows', rows);
      if (slow.length > 0)
        throw new Error(`Over ${MOST_TIMES_UNPREPARED} times the unprepared time: ${slow.join('; ')}.`);
    } finally {
      await Promise.all(orms.map((orm) => orm.close()));
    }
  });
}
