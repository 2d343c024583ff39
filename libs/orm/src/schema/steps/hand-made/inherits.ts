// Tables that use PostgreSQL's INHERITS. A parent passes changes of its columns and checks on, and a child cannot make them.
import { quoteLiteral } from '../../../util/strings';
import type { TablePair } from '../../compare/compare';
import { findParents } from '../../compare/preserve';
import { displayName, qualifiedName } from '../../describe/description';
import { dollarQuote } from '../../sql-text';
import { doBlock } from '../ddl';
import type { MigrationStep } from '../step';
import { refusal } from './losses';

const findAncestors = (pair: TablePair, all: readonly TablePair[]): TablePair[] =>
  findParents(pair, all).flatMap((parent) => [parent, ...findAncestors(parent, all)]);

export const parentsFirst = (all: readonly TablePair[]): TablePair[] =>
  all.toSorted((left, right) => findAncestors(left, all).length - findAncestors(right, all).length);

const PASSED_ON =
  /^(add column|drop column|rename column|change the (type|collation) of|add check|drop check|stop generating) /;

/** What a step does, in words that are the same for a parent and its child. */
function withoutTable({ summary }: MigrationStep, { from, to }: TablePair): string {
  const [action] = summary.split(', which ');
  return [from, to]
    .map(displayName)
    .reduce((rest, table) => `${rest.replace(` ${table}.`, ' ')} `.replace(` on ${table} `, ' ').trim(), action);
}

/**
 * The steps that `build` gives a table. Where its parent takes the same step, it is only for a database in which the
 * table does not inherit, such as one built from a baseline.
 */
export function unlessPassedOn(
  pair: TablePair,
  all: readonly TablePair[],
  build: (pair: TablePair) => MigrationStep[],
): MigrationStep[] {
  const steps = build(pair);
  if (steps.length === 0) return steps;
  const passedOn = findAncestors(pair, all).flatMap((parent) =>
    build(parent).map((step) => withoutTable(step, parent)),
  );
  return steps.map((step) => {
    if (!PASSED_ON.test(step.summary) || !passedOn.includes(withoutTable(step, pair))) return step;
    // What the child has also defined for itself outlives the parent's.
    if (step.summary.startsWith('drop '))
      return {
        ...step,
        sql: step.sql.map((sql) => sql.replace(/" DROP (COLUMN|CONSTRAINT) "/, '" DROP $1 IF EXISTS "')),
        impact: step.impact && { locks: step.impact.locks },
      };
    const inherits = `EXISTS (SELECT FROM pg_inherits WHERE inhrelid = ${quoteLiteral(qualifiedName(pair.to))}::regclass)`;
    const statements = step.sql.map((sql) => `    EXECUTE ${dollarQuote(sql)};\n`).join('');
    const { locks = [], hazard } = step.impact ?? {};
    const wayRound = hazard && 'Make the change on the parent in a hand-written migration.';
    return {
      ...step,
      sql: [doBlock(`IF NOT ${inherits} THEN\n${statements}  END IF;`)],
      impact: { locks, hazard, wayRound },
    };
  });
}

/** A column's name and type are its parent's to change, and its children follow whatever their models say. */
export function refuseInherited(pair: TablePair, all: readonly TablePair[]): MigrationStep[] {
  const ancestors = findAncestors(pair, all);
  return pair.columns.kept.flatMap(({ from, to, retyped }) => {
    if (!from.inherited) return [];
    const above = ancestors.flatMap(({ columns }) => columns.kept).filter((one) => one.from.name === from.name);
    const isDropped = ancestors.some(({ columns }) => columns.removed.some(({ name }) => name === from.name));
    const agrees =
      above.length > 0
        ? above.every(
            (one) => one.to.name === to.name && one.retyped === retyped && (!retyped || one.to.type === to.type),
          )
        : !isDropped && !retyped && from.name === to.name;
    const parents = pair.from.inherits!.map(displayName).join(', ');
    const message = `it is inherited from ${parents}. Make the same change in the models of both tables.`;
    return agrees ? [] : [refusal(`change ${displayName(pair.from)}.${from.name}`, message)];
  });
}
