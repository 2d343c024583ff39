// What keys, indexes and checks do to a running app, and their online forms. A way down may start from an up that
// stopped halfway, so it drops only what exists and adds only what does not.
import * as ddl from './ddl';
import { quoteIdentifier, quoteLiteral, shortenIdentifier } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import {
  type CheckDescription,
  displayName,
  type ForeignKeyDescription,
  type IndexDescription,
  isExclusion,
  type KeyDescription,
  type Named,
  qualifiedName,
  sameSet,
} from '../describe/description';
import { mentions } from '../sql-text';
import type { PlanContext } from './plan-context';
import { blocking, brief, exclusiveLock, type Impact, type OnlineForm, type OnlineStep, writeLock } from './step';

const CHECKS = 'checks the rows';
const BUILDS = 'builds the index';

export const on = (table: Named, { name }: Named): string => `${name} on ${displayName(table)}`;
export const slot = (table: Named, { name }: Named): string => `${qualifiedName(table)}.${quoteIdentifier(name)}`;
export const indexLabel = (index: IndexDescription): string =>
  index.unique ? 'unique constraint' : isExclusion(index) ? 'exclusion constraint' : 'index';

export const temporaryName = (name: string, purpose: string): string =>
  shortenIdentifier(`heirloom_${purpose}_${name}`);

export const validateConstraint = (table: Named, { name }: Named): string =>
  ddl.alterTable(table, `VALIDATE CONSTRAINT ${quoteIdentifier(name)}`);

export const dropConstraintIfExists = (table: Named, { name }: Named): string =>
  ddl.alterTable(table, `DROP CONSTRAINT IF EXISTS ${quoteIdentifier(name)}`);

const indexName = ({ schema }: Named, { name }: Named): string => qualifiedName({ schema, name });
const dropIndexIfExists = (table: Named, index: Named): string => `DROP INDEX IF EXISTS ${indexName(table, index)}`;

/** Whether or not the index has become a constraint yet. */
const dropEither = (table: Named, index: Named): string[] => [
  dropConstraintIfExists(table, index),
  dropIndexIfExists(table, index),
];

/** The way down would take a constraint that is not validated yet for one that the user has left so on purpose. */
function dropIfUnvalidated(table: Named, constraint: Named): string {
  const id = `(${quoteLiteral(qualifiedName(table))}::regclass, ${quoteLiteral(constraint.name)})`;
  const found = `SELECT FROM pg_constraint WHERE (conrelid, conname) = ${id} AND NOT convalidated`;
  return ddl.doBlock(`IF EXISTS (${found}) THEN\n    ${ddl.dropConstraint(table, constraint)};\n  END IF;`);
}

const briefly = (table: Named, online: OnlineForm): Impact => ({ ...brief(exclusiveLock(table)), online });

export function dropConstraintImpact(table: Named, constraint: Named, ...others: Named[]): Impact {
  const online = { start: [dropConstraintIfExists(table, constraint)] };
  return { ...brief(...[table, ...others].map(exclusiveLock)), online };
}

export const dropPrimaryKeyImpact = (table: Named, key: Named): Impact =>
  briefly(table, { start: dropEither(table, key) });

/** An index goes last, so that it serves until its successor is there. */
export function dropIndexImpact(pair: TablePair, index: IndexDescription): Impact {
  const { from, to } = pair;
  if (isInTheWay(pair, index)) return briefly(from, { start: dropEither(from, index) });
  const summary = `drop ${indexLabel(index)} ${on(to, index)}`;
  const drop = index.constraint ? { sql: dropEither(to, index) } : { dropIndex: indexName(to, index) };
  return briefly(from, { finish: [{ summary, ...drop }] });
}

const reads = ({ items, include = [], where }: IndexDescription, columns: readonly string[]): boolean =>
  mentions([...items.map(ddl.itemValue), ...include.map(quoteIdentifier), where].join(' '), columns);

/** Its columns go, change their type or get values that it might refuse, or a rename takes its name. */
function isInTheWay({ columns, indexes, primaryKey }: TablePair, old: IndexDescription): boolean {
  const changed = columns.kept.filter(
    ({ from, to, retyped }) => retyped || (old.unique && from.nullable && !to.nullable),
  );
  const names = [...columns.removed, ...changed.map(({ from }) => from)].map(({ name }) => name);
  return reads(old, names) || [...indexes.kept, ...primaryKey.kept].some(({ to }) => to.name === old.name);
}

/** PostgreSQL has neither concurrent builds nor, before version 18, unvalidated foreign keys on such a table. */
function unlessPartitioned({ from, to }: TablePair, impact: Impact): Impact {
  const tables = [from, to].map((table) => `to_regclass(${quoteLiteral(qualifiedName(table))})`).join(', ');
  const wayRound =
    'The table is partitioned. Add it to each partition by hand, and then to the table without --online.';
  const when = `EXISTS (SELECT FROM pg_class WHERE oid IN (${tables}) AND relkind = 'p')`;
  return { ...impact, exception: { when, impact: blocking(impact.locks, impact.hazard!, wayRound) } };
}

export function addIndexImpact(pair: TablePair, index: IndexDescription, context: PlanContext): Impact {
  const lock = (index.constraint ? exclusiveLock : writeLock)(pair.to);
  return unlessPartitioned(pair, blocking([lock], BUILDS, buildOnline(pair, index, 'UNIQUE', context)));
}

export function addPrimaryKeyImpact(pair: TablePair, key: KeyDescription, context: PlanContext): Impact {
  const index = { ...key, items: key.columns.map((column) => ({ column })), unique: true, using: 'btree' };
  const instead =
    pair.primaryKey.removed.length > 0
      ? 'Build a unique index concurrently by hand, and swap the keys with ADD PRIMARY KEY USING INDEX.'
      : buildOnline(pair, { ...index, constraint: true }, 'PRIMARY KEY', context);
  return unlessPartitioned(pair, blocking([exclusiveLock(pair.to)], BUILDS, instead));
}

function buildOnline(
  pair: TablePair,
  index: IndexDescription,
  kind: 'UNIQUE' | 'PRIMARY KEY',
  context: PlanContext,
): OnlineForm | string {
  const { from, to: table, indexes, columns } = pair;
  if (isExclusion(index))
    return 'PostgreSQL cannot build one concurrently. Add it at a quiet time, or to a new table that you then fill.';
  const gone = columns.removed.map(({ name }) => name);
  const sources = columns.kept.filter(({ to }) => reads(index, [to.name])).map((column) => column.from.name);
  const lapses = (old: IndexDescription): boolean =>
    old.unique && isInTheWay(pair, old) && reads(old, sources) && !reads(old, gone);
  if (index.unique && indexes.removed.some(lapses))
    return 'Nothing would keep the values unique during the build. Change the column and the constraint in two migrations.';

  const old = indexes.removed.find((other) => other.name === index.name && !isInTheWay(pair, other));
  // Each way has its own name, so that neither takes the other's leftover for its own.
  const built = old ? { ...index, name: temporaryName(index.name, context.reverting ? 'old' : 'new') } : index;
  const label = `${kind === 'UNIQUE' ? indexLabel(index) : 'primary key'} ${on(table, index)}`;
  const build: OnlineStep = {
    summary: `build index ${on(table, built)}`,
    index: indexName(table, built),
    createIndex: ddl.createIndex(table, { ...built, constraint: false }).replace('INDEX', 'INDEX CONCURRENTLY'),
  };
  const timing = index.deferrable ? ` DEFERRABLE INITIALLY ${index.deferrable.toUpperCase()}` : '';
  const [name, source] = [index.name, built.name].map(quoteIdentifier);
  const attach = ddl.alterTable(table, `ADD CONSTRAINT ${name} ${kind} USING INDEX ${source}${timing}`);
  const keys = index.unique ? addWaitingKeys(table, index, context) : { steps: [], replaces: [] };
  if (old) {
    const takeName = index.constraint ? attach : `ALTER INDEX ${indexName(table, built)} RENAME TO ${name}`;
    const swap = { summary: `replace ${label}`, sql: [...dropEither(table, old), takeName] };
    // A foreign key that is replaced later may still depend on the old one.
    return {
      steps: [build],
      finish: [swap, ...keys.steps],
      replaces: [slot(from, old), ...keys.replaces],
      leftovers: [dropIndexIfExists(table, built)],
    };
  }
  const isAttached = `SELECT FROM pg_constraint WHERE conindid = ${quoteLiteral(build.index)}::regclass AND contype <> 'f'`;
  const sql = context.reverting ? ddl.doBlock(`IF NOT EXISTS (${isAttached}) THEN\n    ${attach};\n  END IF;`) : attach;
  const steps = index.constraint ? [build, { summary: `add ${label}`, sql: [sql] }] : [build];
  return { steps: [...steps, ...keys.steps], replaces: keys.replaces };
}

/** The foreign keys of new tables that need this unique index, and so cannot be added with their tables. */
function addWaitingKeys(
  target: Named,
  index: IndexDescription,
  { comparison }: PlanContext,
): { steps: OnlineStep[]; replaces: string[] } {
  const waiting = comparison.tables.added.flatMap((table) =>
    table.foreignKeys
      .filter((key) => qualifiedName(key.target) === qualifiedName(target) && serves(index, key))
      .map((key) => ({ table, key })),
  );
  return {
    steps: waiting.flatMap(({ table, key }) => [addUnvalidatedKey(table, key), ...validateKey(table, key)]),
    replaces: waiting.map(({ table, key }) => slot(table, key)),
  };
}

const serves = (index: KeyDescription & Partial<IndexDescription>, key: ForeignKeyDescription): boolean =>
  index.unique !== false && index.where === undefined && sameSet(index.columns, key.references);

/** One that is made anew stays so, if the user had left it so. */
const staysUnvalidated = (definition: string): boolean => definition.endsWith(' NOT VALID');

const addUnvalidated = (table: Named, definition: string): string =>
  ddl.alterTable(table, `ADD ${definition}${staysUnvalidated(definition) ? '' : ' NOT VALID'}`);

function addUnvalidatedKey(table: Named, key: ForeignKeyDescription, dropped: readonly Named[] = []): SqlStep {
  const drops = new Set(dropped.map((one) => dropConstraintIfExists(table, one)));
  const add = addUnvalidated(table, ddl.foreignKeyDefinition(key));
  return { summary: `add foreign key ${on(table, key)}`, sql: [...drops, add] };
}

type SqlStep = Extract<OnlineStep, { sql: unknown }>;

const validateKey = (table: Named, key: ForeignKeyDescription): OnlineStep[] =>
  staysUnvalidated(ddl.foreignKeyDefinition(key))
    ? []
    : [{ summary: `validate foreign key ${on(table, key)}`, sql: [validateConstraint(table, key)] }];

/** `old` is the foreign key that it takes the place of. */
export function addForeignKeyImpact(
  pair: TablePair,
  key: ForeignKeyDescription,
  old: ForeignKeyDescription | undefined,
  context: PlanContext,
): Impact {
  const locks = [writeLock(pair.to), writeLock(key.target)];
  const online = addForeignKeyOnline(pair, key, old, context);
  if (staysUnvalidated(ddl.foreignKeyDefinition(key)) && typeof online !== 'string') return { locks, online };
  return unlessPartitioned(pair, blocking(locks, CHECKS, online));
}

function addForeignKeyOnline(
  { from, to: table, columns, foreignKeys }: TablePair,
  key: ForeignKeyDescription,
  old: ForeignKeyDescription | undefined,
  { comparison, reverting }: PlanContext,
): OnlineForm | string {
  const target = comparison.tables.kept.find(({ to }) => qualifiedName(to) === qualifiedName(key.target));
  const [added, removed] = (['added', 'removed'] as const).map((side) =>
    target ? [...target.primaryKey[side], ...target.indexes[side]] : [],
  );
  if (removed.some((index) => serves(index, key)))
    return 'The key that it points at is replaced as well. Change that by hand, or without --online.';
  const own = reverting ? [key] : [];
  const leftovers = foreignKeys.removed.length > 0 ? [dropIfUnvalidated(table, key)] : [];
  if (!added.some((index) => serves(index, key)))
    return { start: addUnvalidatedKey(table, key, own).sql, steps: validateKey(table, key), leftovers };

  // It has to wait for its index. The old key holds until then, if its columns stay as they are.
  const stays = (name: string): boolean => columns.kept.some((one) => one.from.name === name && !one.retyped);
  const holds = old && qualifiedName(old.target) === qualifiedName(target!.from) && old.columns.every(stays);
  const replaced = holds ? [old] : [];
  const steps = [addUnvalidatedKey(table, key, [...replaced, ...own]), ...validateKey(table, key)];
  return { steps, leftovers, replaces: replaced.map((one) => slot(from, one)) };
}

export function addCheckImpact(
  { to: table, columns, checks }: TablePair,
  check: CheckDescription,
  validate = validateConstraint(table, check),
): Impact {
  const definition = ddl.checkDefinition(check);
  const sql = [addUnvalidated(table, definition)];
  const validation = staysUnvalidated(definition)
    ? []
    : [{ summary: `validate check ${on(table, check)}`, sql: [validate] }];
  // Until a column is filled, the check could refuse any update of an old row.
  const unfilled = [
    ...columns.added,
    ...columns.kept
      .filter(
        ({ from, to }) => from.nullable && (!to.nullable || !sameSet(from.requiredFor ?? [], to.requiredFor ?? [])),
      )
      .map(({ to }) => to),
  ];
  const waits = unfilled.some(({ name }) => mentions(check.sql, [name]));
  const online = waits
    ? { steps: [{ summary: `add check ${on(table, check)}`, sql }, ...validation] }
    : { start: sql, steps: validation };
  const leftovers = checks.removed.length > 0 ? [dropIfUnvalidated(table, check)] : [];
  const form = { ...online, leftovers };
  return validation.length > 0 ? blocking([exclusiveLock(table)], CHECKS, form) : briefly(table, form);
}
