// From the options of a call to a query and its values.
import { getSelectTree } from '../../dto/for-repository';
import type { Class } from '../../model/markers';
import { allOf, type Condition, equalTo, EVERY_ROW } from '../../query/ast/condition';
import { ownerFields, visibilityFor } from '../../query/sql/where';
import { parseOwnKey } from '../../query/parse/keys';
import { parseSelection, type Selection } from '../../query/parse/selection';
import { type ParseTarget, relationTarget } from '../../query/parse/where';
import { parseWindow, parseOptionalWhere, type WindowOptions } from '../../query/parse/limits';
import type { ReadQuery, RowSet } from '../../query/sql/select';
import { checkCallOptions, parseFlag, isPlainObject, throwQueryError } from '../../query/parse/arguments';
import { Parameters } from '../../query/ast/parameters';
import { flattenColumns, type ModelInfo, type RelationField } from '../../metadata/catalog';
import type { Context } from '../core/runtime';

export interface SelectionOptions {
  readonly select?: unknown;
  readonly relations?: unknown;
  readonly as?: unknown;
}

export interface ReadOptions extends WindowOptions, SelectionOptions {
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
  readonly params: Parameters;
  readonly primary?: boolean;
}

export const SELECTION_OPTIONS = ['select', 'relations', 'as'];
export const GET_OPTIONS = [...SELECTION_OPTIONS, 'where', 'lock', 'withDeleted', 'primary'];
export const FIND_OPTIONS = [...GET_OPTIONS, 'order', 'take', 'skip'];

/** The lock that the library takes before it changes a row. Unlike FOR UPDATE, it lets others link to the row. */
export const WRITE_LOCK = 'FOR NO KEY UPDATE OF %';

export function parseRead(context: ReadContext, options: ReadOptions): Read {
  const params = new Parameters();
  const rows = parseTarget(context);
  const { where, order, take, skip } = parseWindow(rows, options, params);
  return finishRead(context, options, params, { where, order, take, skip });
}

export function parseGet(context: Context, key: unknown, options: ReadOptions): Read {
  const { model } = context;
  const params = new Parameters();
  const byKey = equalTo(model.key, parseOwnKey(model, key), params);
  return finishRead(context, options, params, { where: allOf([byKey, parseOptionalWhere(context, options, params)]) });
}

type Window = Pick<RowSet, 'where' | 'order' | 'take' | 'skip'>;

function finishRead(context: ReadContext, options: ReadOptions, params: Parameters, window: Window): Read {
  const { model, owner } = context;
  const withDeleted = parseFlag(model, 'withDeleted', options.withDeleted);
  const slots = owner && flattenColumns(ownerFields(owner.field)).map((_, at) => params.add(owner.texts[at]));
  const query: ReadQuery = {
    model,
    where: window.where,
    order: window.order,
    take: window.take,
    skip: window.skip,
    visibility: visibilityFor(withDeleted),
    withDeleted,
    owner: owner && { field: owner.field, slots: slots! },
    lock: options.lock === undefined ? undefined : parseLock(context, options.lock),
    selection: getSelection(parseTarget(context), options, params),
  };
  return { query, params, primary: parseFlag(model, 'primary', options.primary) };
}

/** The rows that match a condition, for a write or for a read that the library makes itself. */
export function rowSet(
  model: ModelInfo,
  where: Condition = EVERY_ROW,
  visibility: RowSet['visibility'] = 'live',
): RowSet {
  return { model, where, visibility, withDeleted: false };
}

function parseTarget({ model, owner }: ReadContext): ParseTarget {
  return owner ? relationTarget(owner.field) : { model };
}

// The default selection, and that of a DTO, hold no values and so are parsed once.
const defaultSelections = new WeakMap<object, WeakMap<object, Selection>>();

export function getSelection(
  rows: ParseTarget,
  { select, relations, as }: SelectionOptions,
  params: Parameters,
): Selection {
  if (as !== undefined && (typeof as !== 'function' || !as.prototype))
    throwQueryError(rows.model, undefined, 'takes a DTO class in `as`.');
  const tree = as === undefined ? undefined : getSelectTree(as as Class, rows.model);
  if (select !== undefined || relations !== undefined) {
    const selects = [tree, select].filter((tree) => tree !== undefined);
    return parseSelection(rows, { selects, relations: relations === undefined ? [] : [relations] }, params);
  }
  const place = rows.via ?? rows.model;
  let selections = defaultSelections.get(place);
  if (!selections) defaultSelections.set(place, (selections = new WeakMap()));
  let selection = selections.get(tree ?? place);
  if (!selection) {
    selection = parseSelection(rows, { selects: tree ? [tree] : [], relations: [] }, params);
    selections.set(tree ?? place, selection);
  }
  return selection;
}

function parseLock({ model, runtime }: Context, given: unknown): string {
  const lock = isPlainObject(given) ? given : { mode: given };
  checkCallOptions(model, 'lock', lock, ['mode', 'skipLocked', 'noWait']);
  const { mode = 'update' } = lock;
  if (mode !== 'update' && mode !== 'share') throwQueryError(model, undefined, "takes 'update' or 'share' as a lock.");
  const [skipLocked, noWait] = [
    parseFlag(model, 'skipLocked', lock.skipLocked),
    parseFlag(model, 'noWait', lock.noWait),
  ];
  if (skipLocked && noWait) throwQueryError(model, undefined, 'takes skipLocked or noWait in a lock, not both.');
  if (!runtime.connection.inTransaction) {
    throwQueryError(
      model,
      undefined,
      'cannot be locked outside a transaction, where the lock would end at once. Use orm.transaction.',
    );
  }
  return `FOR ${mode.toUpperCase()} OF %${skipLocked ? ' SKIP LOCKED' : noWait ? ' NOWAIT' : ''}`;
}
