// The steps that block a table for a time that grows with its size. The rows of this database play no part.
import type { Connection } from '../../connection/contract';
import { displayName } from '../describe/description';
import type { Impact, Lock, MigrationStep } from '../steps/step';

const UNKNOWN: Impact = {
  locks: [],
  hazard: 'runs',
  wayRound: 'Generate this change without --online, in a migration of its own.',
};

export const impactOf = ({ impact, sql }: MigrationStep): Impact =>
  impact ?? (sql.length > 0 ? UNKNOWN : { locks: [] });

/** Asks the database which exceptions hold. */
export async function resolveImpacts(
  connection: Connection,
  steps: readonly MigrationStep[],
): Promise<MigrationStep[]> {
  const resolved: MigrationStep[] = [];
  for (const step of steps) {
    const exception = step.impact?.exception;
    const holds = exception && (await connection.query(`SELECT WHERE ${exception.when}`)).length > 0;
    resolved.push(holds ? { ...step, impact: exception.impact } : step);
  }
  return resolved;
}

/** For steps that share a transaction, in which each also holds the locks of those before it. */
export function findHazards(steps: readonly MigrationStep[]): Map<MigrationStep, string> {
  const hazards = new Map<MigrationStep, string>();
  const held: Lock[] = [];
  for (const step of steps) {
    const impact = impactOf(step);
    held.push(...impact.locks);
    if (impact.hazard !== undefined) hazards.set(step, describeHazard(impact, held));
  }
  return hazards;
}

const MOST_OTHERS_NAMED = 3;

export function describeHazard({ locks, hazard }: Impact, held: readonly Lock[] = locks): string {
  if (locks.length === 0) return `may block reads and writes while it ${hazard}`;
  const tablesOf = (list: readonly Lock[]): string[] => [...new Set(list.map(({ table }) => displayName(table)))];
  const own = tablesOf(locks);
  const closed = tablesOf(held.filter(({ blocks }) => blocks === 'reads and writes'));
  const blocked = [
    ['reads and writes of', own.filter((table) => closed.includes(table)).join(', ')],
    ['writes to', own.filter((table) => !closed.includes(table)).join(', ')],
  ].flatMap(([what, tables]) => (tables ? [`${what} ${tables}`] : []));
  const sentence = `blocks ${blocked.join(' and ')} while it ${hazard}`;
  const others = tablesOf(held).filter((table) => !own.includes(table));
  if (others.length === 0) return sentence;
  const named = others.length > MOST_OTHERS_NAMED ? `${others.length} other tables` : others.join(', ');
  return `${sentence}, and earlier steps keep ${named} locked`;
}
