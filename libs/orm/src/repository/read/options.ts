// From the options of a call to a query and its values.
import { selectTreeOf } from '../../dto/for-repository';
import type { Class } from '../../model/markers';
import { allOf, type Condition, equalTo, EVERY_ROW } from '../../query/ast/condition';
import { ownerFields, reachOf } from '../../query/sql/where';
import { ownKey } from '../../query/parse/keys';
import { parseSelection, type Selection } from '../../query/parse/selection';
import { type Rows, rowsOf } from '../../query/parse/where';
import { parseWindow, whereOf, type WindowOptions } from '../../query/parse/limits';
import type { ReadQuery, RowSet } from '../../query/sql/select';
import { checkCallOptions, flag, isPlainData, refuse } from '../../query/parse/arguments';
import { Values } from '../../query/ast/parameters';
import { columnsOf, type ModelInfo, type RelationField } from '../../metadata/catalog';
import type { Context } from '../core/runtime';

export interface ShapeOptions {
  readonly select?: unknown;
  readonly relations?: unknown;
  readonly as?: unknown;
}

export interface ReadOptions extends WindowOptions, ShapeOptions {
  readonly lock?: unknown;
  readonly withDeleted?: unknown;
  readonly primary?: unknown;
}

/** A repository's rows, or those that one owner's relation leads to. */
export interface ReadContext extends Context {
  readonly owner?: { readonly field: RelationField; readonly texts: readonly string[] };
}

export interface Read {
  readonly query: ReadQuery;
  readonly values: Values;
  readonly primary?: boolean;
}

export const SHAPE_OPTIONS = ['select', 'relations', 'as'];
export const GET_OPTIONS = [...SHAPE_OPTIONS, 'where', 'lock', 'withDeleted', 'primary'];
export const FIND_OPTIONS = [...GET_OPTIONS, 'order', 'take', 'skip'];

/** The lock that the library takes before it changes a row. Unlike FOR UPDATE, it lets others link to the row. */
export const WRITE_LOCK = 'FOR NO KEY UPDATE OF %';

export function parseRead(context: ReadContext, options: ReadOptions): Read {
  const values = new Values();
  const rows = rowsIn(context);
  const { where, order, take, skip } = parseWindow(rows, options, values);
  return finishRead(context, options, values, { where, order, take, skip });
}

export function parseGet(context: Context, key: unknown, options: ReadOptions): Read {
  const { model } = context;
  const values = new Values();
  const byKey = equalTo(model.key, ownKey(model, key), values);
  return finishRead(context, options, values, { where: allOf([byKey, whereOf(context, options, values)]) });
}

type Window = Pick<RowSet, 'where' | 'order' | 'take' | 'skip'>;

function finishRead(context: ReadContext, options: ReadOptions, values: Values, window: Window): Read {
  const { model, owner } = context;
  const withDeleted = flag(model, 'withDeleted', options.withDeleted);
  const slots = owner && columnsOf(ownerFields(owner.field)).map((_, at) => values.add(owner.texts[at]));
  const query: ReadQuery = {
    model,
    where: window.where,
    order: window.order,
    take: window.take,
    skip: window.skip,
    reach: reachOf(withDeleted),
    withDeleted,
    owner: owner && { field: owner.field, slots: slots! },
    lock: options.lock === undefined ? undefined : parseLock(context, options.lock),
    selection: selectionOf(rowsIn(context), options, values),
  };
  return { query, values, primary: flag(model, 'primary', options.primary) };
}

/** The rows that match a condition, for a write or for a read that the library makes itself. */
export function rowSet(model: ModelInfo, where: Condition = EVERY_ROW, reach: RowSet['reach'] = 'live'): RowSet {
  return { model, where, reach, withDeleted: false };
}

function rowsIn({ model, owner }: ReadContext): Rows {
  return owner ? rowsOf(owner.field) : { model };
}

// The default selection, and that of a DTO, hold no values and so are parsed once.
const known = new WeakMap<object, WeakMap<object, Selection>>();

export function selectionOf(rows: Rows, { select, relations, as }: ShapeOptions, values: Values): Selection {
  if (as !== undefined && (typeof as !== 'function' || !as.prototype))
    refuse(rows.model, undefined, 'takes a DTO class in `as`.');
  const tree = as === undefined ? undefined : selectTreeOf(as as Class, rows.model);
  if (select !== undefined || relations !== undefined) {
    const selects = [tree, select].filter((wish) => wish !== undefined);
    return parseSelection(rows, { selects, relations: relations === undefined ? [] : [relations] }, values);
  }
  const place = rows.via ?? rows.model;
  let selections = known.get(place);
  if (!selections) known.set(place, (selections = new WeakMap()));
  let selection = selections.get(tree ?? place);
  if (!selection) {
    selection = parseSelection(rows, { selects: tree ? [tree] : [], relations: [] }, values);
    selections.set(tree ?? place, selection);
  }
  return selection;
}

function parseLock({ model, runtime }: Context, given: unknown): string {
  const lock = isPlainData(given) ? given : { mode: given };
  checkCallOptions(model, 'lock', lock, ['mode', 'skipLocked', 'noWait']);
  const { mode = 'update' } = lock;
  if (mode !== 'update' && mode !== 'share') refuse(model, undefined, "takes 'update' or 'share' as a lock.");
  const [skipLocked, noWait] = [flag(model, 'skipLocked', lock.skipLocked), flag(model, 'noWait', lock.noWait)];
  if (skipLocked && noWait) refuse(model, undefined, 'takes skipLocked or noWait in a lock, not both.');
  if (!runtime.connection.inTransaction) {
    refuse(
      model,
      undefined,
      'cannot be locked outside a transaction, where the lock would end at once. Use orm.transaction.',
    );
  }
  return `FOR ${mode.toUpperCase()} OF %${skipLocked ? ' SKIP LOCKED' : noWait ? ' NOWAIT' : ''}`;
}
