// The type, default and generation of columns that exist on both sides.
import { quoteIdentifier, quoteLiteral } from '../../util/strings';
import type { ColumnPair, TablePair } from '../compare/compare';
import { displayName, qualifiedName } from '../describe/description';
import { changedBy, convert, mayRound, widens } from './conversions';
import { alterColumn, collatedType, guard } from './ddl';
import type { PlanContext } from './plan-context';
import type { MigrationStep } from './step';

export function alterColumns(pair: TablePair, context: PlanContext): MigrationStep[] {
  const table = pair.to;
  return pair.columns.kept.flatMap((columns) => {
    const { from, to, retyped, sameDefault } = columns;
    const label = `${displayName(table)}.${to.name}`;
    const steps: MigrationStep[] = [];
    const alter = (summary: string, action: string, additive = false): void => {
      steps.push({ summary, sql: [alterColumn(table, to, action)], additive });
    };
    if (from.generatedAs !== undefined && to.generatedAs === undefined)
      alter(`stop generating ${label}`, 'DROP EXPRESSION');
    if (from.identity && !to.identity && !from.serial) alter(`stop numbering ${label}`, 'DROP IDENTITY');
    // The old default may not fit the new type.
    const resets = !sameDefault || (retyped && !(from.identity && to.identity));
    if (resets && from.default !== undefined && (retyped || to.default === undefined || to.identity)) {
      alter(`drop the default of ${label}`, 'DROP DEFAULT');
    }
    if (retyped) steps.push(retype(pair, columns, context));
    if (resets && to.default !== undefined && !to.identity) {
      alter(`set the default of ${label}`, `SET DEFAULT ${to.default}`, !retyped);
    }
    if (to.nullable && !from.nullable) alter(`allow null in ${label}`, 'DROP NOT NULL');
    return steps;
  });
}

function retype(pair: TablePair, { from, to }: ColumnPair, context: PlanContext): MigrationStep {
  const [old, type] = [context.typed(from), context.typed(to)];
  const [oldName, name] = [from.name, to.name].map(quoteIdentifier);
  const label = `${displayName(pair.to)}.${to.name}`;
  if (to.enum === undefined && context.comparison.equivalence.sameType(from.type, to.type)) {
    const [before, after] = [from, to].map(({ collation = 'the default' }) => collation);
    const summary = `change the collation of ${label} from ${before} to ${after}`;
    if (before !== after) return { summary, sql: [alterColumn(pair.to, to, `TYPE ${collatedType(to)}`)] };
  }
  const using = convert(name, old, type);
  const sql = [alterColumn(pair.to, to, `TYPE ${collatedType(to)}${using === name ? '' : ` USING ${using}`}`)];
  if (from.serial && to.identity) sql.push(`ALTER SEQUENCE ${from.serial} AS ${to.type}`);
  const step = { summary: `change the type of ${label} from ${from.type} to ${to.type}`, sql };

  const message = `would not fit ${to.type} in ${label}`;
  const labels = context.comparison.to.enums.find((one) => qualifiedName(one) === to.enum)?.labels;
  const [changed, changedBefore] = [changedBy(name, old, type), changedBy(oldName, old, type)];
  if (changed === undefined) {
    if (widens(old, type) && !labels && type.base !== 'jsonb') return step;
    const unfit = labels
      ? `NOT ${old.array ? oldName : `ARRAY[${oldName}]`}::text[] <@ ARRAY[${labels.map(quoteLiteral).join(', ')}]`
      : `(${convert(oldName, old, type)})::${to.type} IS NULL`;
    return {
      ...step,
      risk: { rows: `FROM ${qualifiedName(pair.from)} WHERE ${oldName} IS NOT NULL AND ${unfit}`, message },
    };
  }
  const check = guard(
    `FROM ${qualifiedName(pair.to)} WHERE ${changed}`,
    `Some values do not fit ${to.type} in ${label}.`,
  );
  const rows = `FROM ${qualifiedName(pair.from)} WHERE ${changedBefore}`;
  return mayRound(old, type)
    ? { ...step, loss: { rows, guard: check, hint: 'Their values would be rounded or cut.' } }
    : { ...step, sql: [check, ...sql], risk: { rows, message } };
}
