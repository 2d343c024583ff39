import type { ModelInfo } from '../../metadata/catalog';
import type { Sql } from '../ast/parameters';
import { SqlWriter } from './from';

/** Waits for a lock on one 64-bit number, which is held until the transaction ends. */
export function planAdvisoryLock(model: ModelInfo): Sql {
  const writer = new SqlWriter(model, false);
  return writer.finish(`SELECT pg_advisory_xact_lock(${writer.bind(0)})`, false);
}
