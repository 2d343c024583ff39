// A read as statements: one for the root rows with their to-ones, and one more for each to-many.
import {
  flattenColumns,
  type ModelInfo,
  ownerFields,
  type RelationField,
  type TableColumn,
} from '../../metadata/catalog';
import { EVERY_ROW } from '../ast/condition';
import type { Slot, Sql } from '../ast/parameters';
import { onlyWritable, refuseView, WRITE_LOCK, type RowSet } from '../ast/row-set';
import type { ReadQuery } from '../ast/selection';
import { isGuarded, visibilityFor, type Lifted } from '../ast/visibility';
import { Source, SqlWriter } from './from';
import { sortColumns } from './order';
import { type Layout, type PendingList, SelectList } from './row-layout';
import { inSql, matchSql, openRelated, openTarget, whereSql } from './where';
import { type OpenRows, windowSql } from './window';

export interface ReadPlan {
  readonly sql: Sql;
  readonly layout: Layout;
  readonly lists: readonly ListPlan[];
}

export interface RootPlan extends ReadPlan {
  /** The positions of the sort values, in a page. */
  readonly cursor: readonly number[];
  /** A lock that had to wait may have left the tables of subclasses out of date. */
  readonly rereadAfterLock: boolean;
}

/** Its first values are one list per owner column. The call's values follow, shifted by that many. */
export interface ListPlan extends ReadPlan {
  readonly field: RelationField;
  /** The positions of the owner's values in the rows of the statement above. */
  readonly owner: readonly number[];
  /** What a row's first column holds: its owner's value, or the owner's place in the lists, from 1. */
  readonly groupedBy: 'value' | 'place';
}

/** Starts a statement, or a subquery of the given writer's. */
export function openRowSet(
  { model, owner, withDeleted }: RowSet,
  lifted: Lifted,
  writer = new SqlWriter(model, withDeleted, lifted),
): OpenRows {
  if (!owner) return { source: new Source(writer, model), terms: [] };
  const { field, slots } = owner;
  const bound = (): string[] => slots.map((slot) => writer.bind(slot));
  const { source, match } = openRelated(writer, field, bound());
  if (!field.model.parent && !isGuarded(field.model)) return { source, terms: [match] };
  // The key may be that of a row which the subclass, the proxy or the caller does not see.
  const own = new Source(writer, field.model);
  const where = whereSql(own, EVERY_ROW, 'with deleted', [matchSql(own, flattenColumns(ownerFields(field)), bound())]);
  return { source, terms: [match, `EXISTS (SELECT FROM ${own.from()}${where})`] };
}

export function planRead(query: ReadQuery, lifted: Lifted): RootPlan {
  const { source, terms } = openRowSet(query, lifted);
  const { writer } = source;
  const select = new SelectList(query.take !== undefined || query.single);
  const layout = select.layout(source, query.selection, findLinkProperty(query.owner?.field));
  const sorted = sortColumns(source, query.order);
  const cursor = query.after ? sorted.map((column) => select.position(column.sql)) : [];
  const boundBefore = writer.boundCount;
  const tail = windowSql({ source, terms }, query, query.selection.hasDerived, () => openRowSet(query, lifted, writer));
  // The plan of a list's first page is right for the later ones too.
  const hasOnePlan =
    typeof query.take === 'string' &&
    writer.boundCount - boundBefore === (query.after ?? []).filter((slot) => slot !== null).length &&
    !query.order?.terms.some((term) => term.field.kind === 'expression');
  const sql = writer.finish(`SELECT ${select.sql} FROM ${source.from()}${tail}${lockSql(source, query)}`, !query.lock);
  const lists = select.lists.map((list) => planList(list, writer));
  return {
    sql: withNeeds(hasOnePlan ? { ...sql, valueSensitive: false } : sql, lists),
    layout,
    lists,
    cursor,
    rereadAfterLock: query.lock !== undefined && source.readsSubclassTables,
  };
}

/** A value that a later statement lacks stops the first one, whether or not there will be rows to load lists for. */
function withNeeds(sql: Sql, lists: readonly ListPlan[]): Sql {
  const needs = [sql, ...lists.map((list) => list.sql)].flatMap((one) => one.needs ?? []);
  return needs.length > 0 ? { ...sql, needs } : sql;
}

/** Gives one row with the count, or at most one row if any exists. */
export function planCount(rows: RowSet, existence: boolean, lifted: Lifted): Sql {
  const { source, terms } = openRowSet(rows, lifted);
  const where = whereSql(source, rows.where, rows.visibility, terms);
  const body = `FROM ${source.from()}${where}${existence ? ' LIMIT 1' : ''}${lockSql(source, rows)}`;
  const count = rows.lock ? `SELECT count(*) FROM (SELECT ${body}) locked` : `SELECT count(*) ${body}`;
  return source.writer.finish(existence ? `SELECT 1 ${body}` : count, !rows.lock);
}

/** Locks rows that are chosen by columns in the tables of subclasses. Null if the condition reads none of those. */
export function planSubclassLock(given: RowSet, lifted: Lifted): Sql | null {
  const rows = onlyWritable(given, lifted);
  const { source, terms } = openRowSet(rows, lifted);
  whereSql(source, rows.where, rows.visibility, terms);
  return source.readsSubclassTables ? planCount(rows, false, lifted) : null;
}

function planList({ field, selection, window, owner }: PendingList, above: SqlWriter): ListPlan {
  const writer = new ListWriter(field.target, above, owner.length);
  const { source, holder, columns } = openTarget(writer, field);
  const { take, skip } = window!;
  const byValue = take === undefined && skip === undefined && columns.length === 1 && hasCanonicalText(columns[0]);
  const owners = byValue ? undefined : writer.unnest('owners', columns, writer.ownerSlots);
  const select = new SelectList(take !== undefined);
  select.position(owners ? 'owners.n' : holder.column(columns[0]));
  const layout = select.layout(source, selection, findLinkProperty(field));
  const ofOwners = ({ source, holder }: { source: Source; holder: Source }): OpenRows => ({
    source,
    terms: [owners ? matchSql(holder, columns, owners.values) : inSql(holder, columns, writer.ownerSlots)],
  });
  const query = { ...window!, visibility: visibilityFor(writer.withDeleted) };
  const tail = windowSql(ofOwners({ source, holder }), query, selection.hasDerived, () =>
    ofOwners(openTarget(writer, field)),
  );
  const rows = `SELECT ${select.sql} FROM ${source.from()}${tail}`;
  const sql = writer.finish(owners ? `SELECT related.* FROM ${owners.from}, LATERAL (${rows}) related` : rows, true);
  const lists = select.lists.map((list) => planList(list, writer));
  return {
    sql: { ...withNeeds(sql, lists), byKeyList: byValue && sql.slots.length === 1 },
    layout,
    lists,
    field,
    owner,
    groupedBy: owners ? 'place' : 'value',
  };
}

/** Makes room for the owners' lists before the call's values. */
class ListWriter extends SqlWriter {
  readonly ownerSlots: number[];

  constructor(model: ModelInfo, { withDeleted, lifted }: SqlWriter, width: number) {
    super(model, withDeleted, lifted);
    this.ownerSlots = Array.from({ length: width }, (_, index) => index - width);
  }

  override bind(slot: Slot): string {
    return super.bind(typeof slot === 'number' ? slot + this.ownerSlots.length : slot);
  }
}

/** Equal values of other types can differ in text, such as 1.0 and 1.00, or citext in two cases. */
export function hasCanonicalText({ type }: TableColumn): boolean {
  return /^(smallint|integer|bigint|uuid|text|varchar|date)$/.test(type.cast);
}

function findLinkProperty(field: RelationField | undefined): string | undefined {
  return field?.kind === 'many-to-many' ? field.linkProperty : undefined;
}

function lockSql(source: Source, { lock }: RowSet): string {
  if (!lock) return '';
  if (lock === WRITE_LOCK) refuseView(source.model);
  const ifLocked = lock.ifLocked ? { skip: ' SKIP LOCKED', fail: ' NOWAIT' }[lock.ifLocked] : '';
  return ` FOR ${lock.strength.toUpperCase()} OF ${source.lockable}${ifLocked}`;
}
