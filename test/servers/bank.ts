import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Column, type Generated, Increment, Model, Orm, type OrmOptions } from 'nestjs-heirloom';
import { expect } from 'vitest';
import { afterFile } from '../support/cleanup';
import { Cluster } from '../support/cluster';
import { sqlAt } from '../support/database';
import { eventually } from '../support/waiting';

@Model({ schema: 'bank' })
export class Account {
  @Column('integer', { primaryKey: true }) id!: number;
  @Column('integer') balance!: number;
}

/** `ref` is not unique, so that a transfer that is applied twice shows. */
@Model({ schema: 'bank' })
export class Transfer {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('uuid') ref!: string;
  @Column('integer') source!: number;
  @Column('integer') target!: number;
  @Column('integer') amount!: number;
}

const ACCOUNTS = 8;
const OPENING_BALANCE = 1000;

export async function ownCluster(): Promise<Cluster> {
  const cluster = await Cluster.create();
  afterFile(() => cluster.remove());
  return cluster;
}

export async function connect(options: OrmOptions): Promise<Orm> {
  const orm = await Orm.open({ models: [Account, Transfer], ...options });
  afterFile(() => orm.close());
  return orm;
}

export async function openBank(options: OrmOptions): Promise<Orm> {
  const orm = await connect({ synchronize: true, ...options });
  await orm.sql`TRUNCATE bank.accounts, bank.transfers`;
  const accounts = Array.from({ length: ACCOUNTS }, (_, index) => ({ id: index + 1, balance: OPENING_BALANCE }));
  await orm.repository(Account).insert(accounts);
  return orm;
}

/** Makes transfers from many callers at once, and remembers what each caller was told. */
export class Load {
  readonly acknowledged: string[] = [];
  readonly failed = new Map<string, Error>();
  private running = true;
  private count = 0;
  private readonly callers: Promise<void>[];

  constructor(private readonly orm: Orm) {
    this.callers = Array.from({ length: 12 }, () => this.call());
  }

  /** Waits until more transfers have succeeded. */
  async progress(more = 25): Promise<void> {
    const wanted = this.acknowledged.length + more;
    await eventually(() => expect(this.acknowledged.length).toBeGreaterThanOrEqual(wanted));
  }

  async stop(): Promise<void> {
    this.running = false;
    await Promise.all(this.callers);
  }

  /** Every acknowledged transfer is stored once, a failed one only if its caller was warned, and no money is lost. */
  async audit(url: string): Promise<void> {
    await this.stop();
    const transfers = await sqlAt(url, 'SELECT * FROM bank.transfers');
    const uncertain = (ref: string) => /may or may not/.test(this.failed.get(ref)?.message ?? '');
    const refs = transfers.map((transfer) => transfer.ref);
    expect(new Set(refs).size).toBe(refs.length);
    expect(refs.filter((ref) => !uncertain(ref)).sort()).toEqual(this.acknowledged.toSorted());

    const balances = Array<number>(ACCOUNTS).fill(OPENING_BALANCE);
    for (const { source, target, amount } of transfers) {
      balances[source - 1] -= amount;
      balances[target - 1] += amount;
    }
    const accounts = await sqlAt(url, 'SELECT balance FROM bank.accounts ORDER BY id');
    expect(accounts.map((account) => account.balance)).toEqual(balances);
    expect(this.orm.knex.client.pool.numUsed()).toBe(0);
    expect(await sqlAt(url, "SELECT query FROM pg_stat_activity WHERE state LIKE 'idle in%'")).toEqual([]);
  }

  private async call(): Promise<void> {
    while (this.running) {
      const ref = randomUUID();
      try {
        await this.transfer(ref, this.count++);
        this.acknowledged.push(ref);
      } catch (error) {
        this.failed.set(ref, error as Error);
        await sleep(10);
      }
    }
  }

  private transfer(ref: string, turn: number): Promise<unknown> {
    const { orm } = this;
    const [source, target] = [1 + (turn % 4), 5 + ((turn * 3) % 4)];
    // Every third one is a single statement outside any transaction.
    if (turn % 3 === 0) return orm.repository(Transfer).insert({ ref, source, target, amount: 0 });
    const amount = 1 + (turn % 7);
    const work = async () => {
      await orm.repository(Account).update(source, { balance: Increment(-amount) });
      await orm.transaction(() => orm.repository(Transfer).insert({ ref, source, target, amount }));
      await orm.repository(Account).update(target, { balance: Increment(amount) });
    };
    return orm.transaction(work, { retries: 3 });
  }
}
