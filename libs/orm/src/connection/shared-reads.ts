import { getOrInsert } from '../util/memoize';
import type { Call, KeyLookup, Result, Row, Tenancy } from './contract';
import { endsSession, getSqlState } from './driver-errors';
import type { Server } from './server';

const MAX_KEYS = 1000;

/** Reads that will go as one statement. */
interface Group {
  readonly keys: string[];
  readonly result: Promise<Result>;
  rows?: Map<string | null, Row>;
}

/**
 * Answers concurrent reads by key with one statement. The first asks the pool at once, and others join it until it has
 * its connection. So no read waits for company, and none is answered by a statement that was sent before it was made.
 */
export class SharedReads {
  /** The groups that can be joined, by all that their reads have in common. */
  private readonly open = new WeakMap<KeyLookup, Map<Server, Map<string, Group>>>();

  async read(server: Server, call: Call, lookup: KeyLookup, tenancy: Tenancy | undefined): Promise<Result> {
    const key = call.values[lookup.keyValue]!;
    const group = this.findGroup(server, call, lookup, tenancy);
    const isFirst = group.keys.push(key) === 1;
    try {
      const result = await group.result;
      if (group.keys.length === 1) return result;
      group.rows ??= new Map(result.rows.toReversed().map((row) => [row[lookup.keyColumn], row]));
      const row = group.rows.get(key);
      if (row) return { rows: [row.slice()], rowCount: 1 };
    } catch (error) {
      // A fault of the pool or the connection is the first caller's. Any of the keys may have caused another.
      const isOutage = getSqlState(error) === undefined || endsSession((error as Error).cause);
      if (isFirst && (isOutage || group.keys.length === 1)) throw error;
    }
    // Also for a key without a row: only PostgreSQL knows whether it equals one that is spelled another way.
    return server.use((session) => session.run(call.statement, call.values, tenancy));
  }

  private findGroup(server: Server, call: Call, lookup: KeyLookup, tenancy: Tenancy | undefined): Group {
    const { statement, values } = call;
    const byServer = getOrInsert(this.open, lookup, () => new Map<Server, Map<string, Group>>());
    const groups = getOrInsert(byServer, server, () => new Map<string, Group>());
    const common = values.length > 1 || tenancy ? JSON.stringify([values.with(lookup.keyValue, null), tenancy]) : '';
    const known = groups.get(common);
    if (known && known.keys.length < MAX_KEYS) return known;

    const keys: string[] = [];
    const send = async (): Promise<Result> => {
      let session;
      try {
        session = await server.acquire();
      } finally {
        if (groups.get(common)?.keys === keys) groups.delete(common);
      }
      try {
        if (keys.length === 1) return await session.run(statement, values, tenancy);
        return await session.run(lookup.forList, values.with(lookup.keyValue, lookup.toList(keys)), tenancy);
      } finally {
        server.release(session);
      }
    };
    const group = { keys, result: send() };
    groups.set(common, group);
    return group;
  }
}
