// From the options of a call to a query and its values.
import { getSelectTree } from '../../dto/for-repository';
import { flattenColumns, ownerFields, type RelationField } from '../../metadata/catalog';
import type { Class } from '../../model/markers';
import { allOf, equalTo, EVERY_ROW } from '../../query/ast/condition';
import { Params, type ValueSlot } from '../../query/ast/parameters';
import type { Window } from '../../query/ast/row-set';
import type { ReadQuery, Selection } from '../../query/ast/selection';
import { visibilityFor } from '../../query/ast/visibility';
import { parseFlag, throwQueryError } from '../../query/parse/arguments';
import { parseOwnKey } from '../../query/parse/keys';
import { parseOptionalWhere, parseWindow, type WindowOptions } from '../../query/parse/limits';
import { parseLock } from '../../query/parse/lock';
import { parseSelection } from '../../query/parse/selection';
import { type ParseTarget, relationTarget } from '../../query/parse/target';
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
  readonly params: Params;
  readonly primary?: boolean;
}

/** A page of 100, and the row that tells whether another follows. */
const MAX_PLANNED_TAKE = 101;

export const SELECTION_OPTIONS = ['select', 'relations', 'as'];
export const GET_OPTIONS = [...SELECTION_OPTIONS, 'where', 'lock', 'withDeleted', 'primary'];
export const FIND_OPTIONS = [...GET_OPTIONS, 'order', 'take', 'skip'];

export function parseRead(context: ReadContext, options: ReadOptions): Read {
  const params = new Params();
  const rows = parseTarget(context);
  const { where, order, take, skip } = parseWindow(rows, options, params);
  return finishRead(context, options, params, { where, order, take, skip });
}

export function parseGet(context: Context, key: unknown, options: ReadOptions): Read {
  const { model } = context;
  const params = new Params();
  const byKey = equalTo(model.key, parseOwnKey(model, key), params);
  return finishRead(context, options, params, { where: allOf([byKey, parseOptionalWhere(context, options, params)]) });
}

function finishRead(context: ReadContext, options: ReadOptions, params: Params, window: Window): Read {
  const { model, owner } = context;
  const withDeleted = parseFlag(model, 'withDeleted', options.withDeleted);
  const slots = owner && flattenColumns(ownerFields(owner.field)).map((_, at) => params.add(owner.texts[at]));
  const selection = getSelection(parseTarget(context), options, params);
  const query: ReadQuery = {
    model,
    where: window.where,
    order: window.order,
    take: selection.hasDerived && !owner ? toPlannedTake(window, params) : window.take,
    skip: window.skip,
    visibility: visibilityFor(withDeleted),
    withDeleted,
    owner: owner && { field: owner.field, slots: slots! },
    lock:
      options.lock === undefined ? undefined : parseLock(model, options.lock, context.runtime.connection.inTransaction),
    selection,
  };
  return { query, params, primary: parseFlag(model, 'primary', options.primary) };
}

/**
 * Derived fields cost more to plan than to compute for a page. Without a condition one plan serves every page, but
 * PostgreSQL keeps it only if the limit is in the text.
 */
function toPlannedTake({ where, take, skip }: Window, { texts }: Params): ValueSlot | undefined {
  const isSmall = typeof take === 'number' && Number(texts[take]) <= MAX_PLANNED_TAKE;
  return isSmall && where === EVERY_ROW && skip === undefined ? texts[take] : take;
}

function parseTarget({ model, owner }: ReadContext): ParseTarget {
  return owner ? relationTarget(owner.field) : { model };
}

// The default selection, and that of a DTO, hold no values and so are parsed once.
const defaultSelections = new WeakMap<object, WeakMap<object, Selection>>();

export function getSelection(
  rows: ParseTarget,
  { select, relations, as }: SelectionOptions,
  params: Params,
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
