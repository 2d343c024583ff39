// Keys, indexes, checks and triggers.
import * as ddl from './ddl';
import { KEEP_PARENT_GUARD } from '../../metadata/parent-trigger';
import { quoteIdentifier, quoteLiteral } from '../../util/strings';
import type { Pair, TablePair } from '../compare/compare';
import { sameTarget } from '../compare/renames';
import {
  type CheckDescription,
  displayName,
  type ForeignKeyDescription,
  type IndexDescription,
  type Named,
  qualifiedName,
  sameSet,
  type TableDescription,
} from '../describe/description';
import { withoutTenant } from '../describe/tenants';
import { mentions } from '../sql-text';
import { findBackfills, sourcesSuffice } from './not-null';
import {
  addCheckImpact,
  addForeignKeyImpact,
  addIndexImpact,
  addPrimaryKeyImpact,
  dropConstraintImpact,
  dropIndexImpact,
  dropPrimaryKeyImpact,
  indexLabel,
  on,
  slot,
  validateConstraint,
} from './online-constraints';
import type { PlanContext } from './plan-context';
import { brief, exclusiveLock, type MigrationStep, NO_LOCK, type Probe, writeLock } from './step';
import { crossingRows } from './tenants';

export function dropForeignKey(table: TableDescription, key: ForeignKeyDescription): MigrationStep {
  return {
    summary: `drop foreign key ${on(table, key)}`,
    sql: [ddl.dropConstraint(table, key)],
    impact: dropConstraintImpact(table, key, key.target),
    drops: slot(table, key),
  };
}

/** To a new table. */
export function addForeignKey(table: TableDescription, key: ForeignKeyDescription): MigrationStep {
  const sql = [ddl.alterTable(table, `ADD ${ddl.foreignKeyDefinition(key)}`)];
  const impact = brief(writeLock(key.target));
  return { summary: `add foreign key ${on(table, key)}`, sql, impact, additive: true, makes: slot(table, key) };
}

/** Warns when a foreign key changes its target: old values may silently match unrelated rows there. */
export function addForeignKeys(pair: TablePair, context: PlanContext): MigrationStep[] {
  const { from, to, columns, foreignKeys } = pair;
  return foreignKeys.added.map((key) => {
    const oldNames = withoutTenant(key.columns, to).map(
      (name) => columns.kept.find((one) => one.to.name === name)?.from.name ?? '',
    );
    const old = foreignKeys.removed.find((other) => sameSet(withoutTenant(other.columns, from), oldNames));
    const step = { ...addForeignKey(to, key), impact: addForeignKeyImpact(pair, key, old, context) };
    if (!old || sameTarget(old, key, { ...context.comparison, tables: context.comparison.renames.tables }))
      return { ...step, obstacle: crossingRows(pair, key, context) };
    const rows = `FROM ${qualifiedName(from)} WHERE ${quoteIdentifier(oldNames[0])} IS NOT NULL`;
    const message = `of ${displayName(to)} would keep a key of ${displayName(old.target)} in ${key.columns.join(', ')}, which now points at ${displayName(key.target)}`;
    return { ...step, warning: { rows, message } };
  });
}

/** To a new table. */
export function addIndex(table: TableDescription, index: IndexDescription): MigrationStep {
  const sql = [ddl.createIndex(table, index)];
  return {
    summary: `add ${indexLabel(index)} ${on(table, index)}`,
    sql,
    impact: NO_LOCK,
    additive: true,
    makes: slot(table, index),
  };
}

/** All but foreign keys, which have to go first. */
export function dropConstraints(pair: TablePair): MigrationStep[] {
  const { from: table, checks, indexes, primaryKey } = pair;
  return [
    ...checks.removed.map((check) => ({
      summary: `drop check ${on(table, check)}`,
      sql: [ddl.dropConstraint(table, check)],
      impact: dropConstraintImpact(table, check),
      // A check that comes back under its name is only being changed, as when an enum gains a value.
      additive: checks.added.some(({ name }) => name === check.name),
    })),
    ...indexes.removed.map((index) => ({
      summary: `drop ${indexLabel(index)} ${on(table, index)}`,
      sql: [ddl.dropIndex(table, index)],
      impact: dropIndexImpact(pair, index),
      drops: slot(table, index),
    })),
    ...primaryKey.removed.map((key) => ({
      summary: `drop the primary key of ${displayName(table)}`,
      sql: [ddl.dropConstraint(table, key)],
      impact: dropPrimaryKeyImpact(table, key),
    })),
  ];
}

export function addConstraints(pair: TablePair, context: PlanContext): MigrationStep[] {
  const { to: table, checks, indexes, primaryKey } = pair;
  return [
    ...primaryKey.added.map((key) => ({
      summary: `add the primary key of ${displayName(table)}`,
      sql: [ddl.alterTable(table, `ADD ${ddl.primaryKeyDefinition(key)}`)],
      impact: addPrimaryKeyImpact(pair, key, context),
      additive: primaryKey.removed.length === 0,
    })),
    ...indexes.added.map((index) => ({
      ...addIndex(table, index),
      impact: addIndexImpact(pair, index, context),
      risk: duplicates(pair, index),
    })),
    ...checks.added.map((check) => {
      const add = ddl.alterTable(table, `ADD ${ddl.checkDefinition(check)}`);
      const lenient = needsDroppedValues(pair, check, context) ? validateIfMet(table, check) : undefined;
      return {
        summary: `add check ${on(table, check)}`,
        sql: lenient ? [`${add} NOT VALID`, lenient] : [add],
        impact: addCheckImpact(pair, check, lenient),
        additive: true,
        risk: isReadable(pair, check.sql)
          ? {
              rows: `FROM ${qualifiedName(pair.from)} WHERE NOT (${check.sql})`,
              message: `would break the check ${on(table, check)}`,
            }
          : undefined,
      };
    }),
  ];
}

/** Whether an expression means the same before the migration: its columns are there, with their names and types. */
function isReadable({ columns }: TablePair, sql: string): boolean {
  const changed = columns.kept.filter(({ from, to, retyped }) => retyped || from.name !== to.name).map(({ to }) => to);
  return !mentions(
    sql,
    [...changed, ...columns.added].map((column) => column.name),
  );
}

/** Exclusion constraints have no such probe: without their index, it would compare every pair of rows. */
function duplicates(pair: TablePair, index: IndexDescription): Probe | undefined {
  const values = index.items.map(ddl.itemValue);
  const where = [
    ...(index.nullsNotDistinct ? [] : values.map((value) => `${value} IS NOT NULL`)),
    `(${index.where ?? 'true'})`,
  ].join(' AND ');
  if (!index.unique || !isReadable(pair, [...values, where].join(' '))) return undefined;
  const counted = `SELECT count(*) OVER (PARTITION BY ${values.join(', ')}) AS alike FROM ${qualifiedName(pair.from)} WHERE ${where}`;
  return {
    rows: `FROM (${counted}) AS counted WHERE alike > 1`,
    message: `would break the unique constraint ${on(pair.to, index)}`,
  };
}

/** On a revert, a check may require a column of a single table whose values are gone. It then binds new rows only. */
function needsDroppedValues({ to: table, columns }: TablePair, check: CheckDescription, context: PlanContext): boolean {
  return columns.added.some(
    (column) =>
      context.reverting &&
      column.requiredFor?.some((subclass) => context.findHierarchyDiff(table)?.existingSubclasses.includes(subclass)) &&
      mentions(check.sql, [column.name]) &&
      !sourcesSuffice(table, column, context) &&
      findBackfills(table, column, context).length === 0,
  );
}

function validateIfMet(table: TableDescription, check: CheckDescription): string {
  const note = quoteLiteral(
    `The check ${on(table, check)} binds new rows only: the values that it needs were dropped.`,
  );
  const validate = validateConstraint(table, check);
  return ddl.doBlock(`${validate};\nEXCEPTION WHEN check_violation THEN RAISE WARNING USING MESSAGE = ${note};`);
}

export function renameConstraints({ to: table, primaryKey, indexes, checks, foreignKeys }: TablePair): MigrationStep[] {
  const rename = (pairs: readonly Pair<Named>[], sql: (old: string, name: string) => string): MigrationStep[] =>
    pairs
      .filter(({ from, to }) => from.name !== to.name)
      .map(({ from, to }) => ({
        summary: `rename ${on(table, from)} to ${to.name}`,
        sql: [sql(from.name, quoteIdentifier(to.name))],
        impact: brief(exclusiveLock(table)),
        additive: true,
      }));
  return [
    // A key or unique constraint is renamed with its index.
    ...rename(
      [...primaryKey.kept, ...indexes.kept],
      (old, name) => `ALTER INDEX ${qualifiedName({ ...table, name: old })} RENAME TO ${name}`,
    ),
    ...rename([...checks.kept, ...foreignKeys.kept], (old, name) =>
      ddl.alterTable(table, `RENAME CONSTRAINT ${quoteIdentifier(old)} TO ${name}`),
    ),
  ];
}

export function sameTrigger({ from, to }: TablePair): boolean {
  const spelling = ({ schema, parentTrigger }: TableDescription): string =>
    JSON.stringify(
      parentTrigger && [schema, parentTrigger.function, parentTrigger.body.replace(KEEP_PARENT_GUARD, '')],
    );
  return spelling(from) === spelling(to);
}

export function dropTrigger(table: TableDescription, replaced = false): MigrationStep[] {
  if (!table.parentTrigger) return [];
  const sql = ddl.dropParentTrigger(table, table.parentTrigger);
  const impact = brief(exclusiveLock(table));
  return [{ summary: `drop the delete trigger of ${displayName(table)}`, sql, impact, additive: replaced }];
}

export function addTrigger(table: TableDescription): MigrationStep[] {
  if (!table.parentTrigger) return [];
  const summary = `delete the parent's row with each row of ${displayName(table)}`;
  return [
    {
      summary,
      sql: ddl.createParentTrigger(table, table.parentTrigger),
      impact: brief(writeLock(table)),
      additive: true,
    },
  ];
}
