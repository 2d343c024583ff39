// A generated column that is made anew lasts until the renames are done, so that what is on it is set aside under the new names.
import { quoteIdentifier } from '../../../util/strings';
import type { TablePair } from '../../compare/compare';
import { type ColumnDescription, displayName } from '../../describe/description';
import { mentions } from '../../sql-text';
import { dropColumns, renameColumns } from '../columns';
import { alterColumn, alterTable } from '../ddl';
import type { PlanContext } from '../plan-context';
import { brief, exclusiveLock, type MigrationStep } from '../step';
import { rebuiltColumns } from './set-aside';

const dropping = (pair: TablePair, removed: ColumnDescription[], context: PlanContext): MigrationStep[] =>
  dropColumns({ ...pair, columns: { ...pair.columns, removed } }, false, context);

export function dropColumnsEarly(pair: TablePair, context: PlanContext): MigrationStep[] {
  const rebuilt = rebuiltColumns(pair, context).map(({ from }) => from);
  const others = pair.columns.removed.filter((column) => !rebuilt.includes(column));
  const readers = rebuilt.filter(({ generatedAs }) =>
    mentions(
      generatedAs,
      others.map(({ name }) => name),
    ),
  );
  return [
    ...readers.map((column) => ({
      summary: `stop generating ${displayName(pair.from)}.${column.name}`,
      sql: [alterColumn(pair.from, column, 'DROP EXPRESSION')],
      impact: brief(exclusiveLock(pair.from)),
    })),
    ...dropping(pair, others, context),
  ];
}

export function renameAllColumns(pair: TablePair, context: PlanContext): MigrationStep[] {
  const lasting = renameColumns(pair, context).map(({ summary }) => summary);
  const kept = [...pair.columns.kept, ...rebuiltColumns(pair, context)];
  return renameColumns({ ...pair, columns: { ...pair.columns, kept } }, context).map((step) => ({
    ...step,
    additive: lasting.includes(step.summary),
  }));
}

export function dropRebuiltColumns(pair: TablePair, context: PlanContext): MigrationStep[] {
  // A plain column that becomes generated may be read by one that is generated already.
  const rebuilt = rebuiltColumns(pair, context).sort(
    (left, right) => Number(!left.from.generatedAs) - Number(!right.from.generatedAs),
  );
  return rebuilt.flatMap(({ from, to }) =>
    dropping(pair, [from], context).map((step) => ({
      ...step,
      summary: `drop column ${displayName(pair.to)}.${to.name}`,
      sql: [alterTable(pair.to, `DROP COLUMN ${quoteIdentifier(to.name)}`)],
    })),
  );
}
