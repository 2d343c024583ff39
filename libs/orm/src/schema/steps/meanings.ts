// Changes after which a stored value would mean something else, although its column may be the same to PostgreSQL.
import { quoteIdentifier } from '../../util/strings';
import type { Pair, TablePair } from '../compare/compare';
import { sameTarget } from '../compare/renames';
import { type ColumnDescription, displayName, type Named, qualifiedName } from '../describe/description';
import { withoutTenant } from '../describe/tenants';
import { guard } from './ddl';
import type { PlanContext } from './plan-context';
import { blocking, exclusiveLock, type MigrationStep } from './step';

const CIPHER_TEXT = `'^v1:[0-9a-f]{8}:[A-Za-z0-9_-]{38,}$'`;
const SAMPLE_SIZE = 100;
const ENCRYPTION_ADVICE =
  'A migration has no keys. Add a second field, copy the values in the app, and then remove the first.';

/** Cipher text is always stored as text. */
const isEncrypted = ({ encrypted, type }: ColumnDescription): boolean | undefined =>
  encrypted ?? (type === 'text' ? undefined : false);

/** Refuses to switch `encrypt` on or off over values that are in the other form. */
export function guardEncryption(context: PlanContext): MigrationStep[] {
  const columns: (Pair<ColumnDescription> & { table: Named })[] = [
    ...context.comparison.tables.kept.flatMap((pair) => pair.columns.kept.map((one) => ({ ...one, table: pair.from }))),
    ...context.hierarchyDiffs.flatMap(({ moves }) =>
      moves.map(({ source, column }) => ({ table: source.table, from: source.column, to: column })),
    ),
  ];
  return columns.flatMap(({ table, from, to }): MigrationStep[] => {
    const [before, after] = [isEncrypted(from), isEncrypted(to)];
    if (after === undefined || before === after) return [];
    const [name, label] = [quoteIdentifier(from.name), `${displayName(table)}.${from.name}`];
    const condition = `${name}::text COLLATE "C" ${after ? '!~' : '~'} ${CIPHER_TEXT}`;
    const summary = `${after ? 'start' : 'stop'} encrypting ${label}`;
    const problem = `${after ? 'plain values' : 'cipher text'}, which ${to.field ?? 'the field'} could not read. ${ENCRYPTION_ADVICE}`;
    const message = `would keep ${problem}`;
    if (before === undefined) {
      // No snapshot says what it was, so the values are the evidence.
      const sample = `SELECT ${name} FROM ${qualifiedName(table)} LIMIT ${SAMPLE_SIZE}`;
      return [{ summary, sql: [], obstacle: { rows: `FROM (${sample}) AS sample WHERE ${condition}`, message } }];
    }
    const rows = `FROM ${qualifiedName(table)} WHERE ${condition}`;
    // The lock keeps a running app from writing a value in the old form after the look.
    const sql = [`LOCK TABLE ${qualifiedName(table)}`, guard(rows, `${label} holds ${problem}`)];
    const impact = blocking([exclusiveLock(table)], 'reads the rows', ENCRYPTION_ADVICE);
    return [{ summary, sql, impact, obstacle: { rows, message } }];
  });
}

/** A relation that comes to refer to other columns of its target: each value would name another row, or none. */
export function guardReferences(pair: TablePair, { comparison }: PlanContext): MigrationStep[] {
  const sides = { ...comparison, tables: comparison.renames.tables };
  return pair.foreignKeys.replaced.flatMap(({ from: old, to: key }) => {
    if (!sameTarget(old, key, sides)) return [];
    const findTarget = (side: 'from' | 'to', name: Named): TablePair | undefined =>
      comparison.tables.kept.find((one) => qualifiedName(one[side]) === qualifiedName(name));
    const [source, target] = [findTarget('from', old.target), findTarget('to', key.target)];
    // Between the tables of a hierarchy, a column moves with its values.
    if (!target || source !== target) return [];
    const formerOf = ({ columns }: TablePair, name: string): string | undefined =>
      columns.kept.find(({ to }) => to.name === name)?.from.name;
    const ends = withoutTenant(key.columns, pair.to).flatMap((name) => {
      const column = formerOf(pair, name);
      if (column === undefined || !old.columns.includes(column)) return [];
      const reference = key.references[key.columns.indexOf(name)];
      return [
        { column, reference, before: old.references[old.columns.indexOf(column)], after: formerOf(target, reference) },
      ];
    });
    if (ends.every(({ before, after }) => before === after)) return [];

    const joined = old.columns.map(
      (name, at) => `link.${quoteIdentifier(name)} = target.${quoteIdentifier(old.references[at])}`,
    );
    const differences = ends.map(({ column, after }) =>
      after === undefined
        ? 'true'
        : `link.${quoteIdentifier(column)}::text IS DISTINCT FROM target.${quoteIdentifier(after)}::text`,
    );
    const rows = `FROM ${qualifiedName(pair.from)} AS link JOIN ${qualifiedName(target.from)} AS target ON ${joined.join(' AND ')} WHERE ${differences.join(' OR ')}`;
    const list = (part: 'column' | 'before' | 'reference'): string => ends.map((end) => end[part]).join(', ');
    const advice =
      'Add a second relation, fill it in a migration from `heirloom migrate create`, and then remove the first.';
    const hint = `They hold values of ${list('before')}, and would point at other rows or at none. ${advice}`;
    const summary = `point ${displayName(pair.from)}.${list('column')} at ${displayName(key.target)}.${list('reference')}`;
    const impact = blocking([exclusiveLock(pair.from)], 'reads the rows', advice);
    return [
      {
        summary,
        sql: [],
        impact,
        loss: { rows, hint, guard: guard(rows, `Cannot ${summary} while it has values. ${hint}`) },
      },
    ];
  });
}
