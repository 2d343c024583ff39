import { QueryError } from '../../errors';
import type { ModelInfo, RelationField } from '../../metadata/catalog';
import { allOf, EVERY_ROW } from './condition';
import type { Condition, Order } from './nodes';
import type { ValueSlot } from './parameters';
import { getWriteScope, type Lifted, type Visibility } from './visibility';

/** Which rows, in which order, and how many of them. */
export interface Window {
  readonly where: Condition;
  readonly order?: Order;
  readonly take?: ValueSlot;
  readonly skip?: ValueSlot;
}

export function windowCacheKey({ where, order, take, skip }: Window): string {
  return `${where.cacheKey};${order?.cacheKey ?? ''};${typeof take === 'string' ? `=${take}` : (take ?? '')};${skip ?? ''}`;
}

export interface RowLock {
  readonly strength: 'update' | 'no key update' | 'share' | 'key share';
  readonly ifLocked?: 'skip' | 'fail';
}

/** The lock that the library takes before it changes a row. Unlike `update`, it lets others link to the row. */
export const WRITE_LOCK: RowLock = { strength: 'no key update' };

/** The rows that a call is about. */
export interface RowSet extends Window {
  readonly model: ModelInfo;
  readonly visibility: Visibility;
  /** Whether soft-deleted rows count in relations. */
  readonly withDeleted: boolean;
  /** Keeps to the rows that one owner's relation leads to. */
  readonly owner?: { readonly field: RelationField; readonly slots: readonly ValueSlot[] };
  readonly lock?: RowLock;
}

export function rowSetCacheKey(rows: RowSet): string {
  const owner = rows.owner ? `${rows.owner.field.model.id}.${rows.owner.field.name} ${rows.owner.slots[0]}` : '';
  return `${rows.model.id};${rows.visibility};${rows.withDeleted};${owner};${rows.lock ? `${rows.lock.strength} ${rows.lock.ifLocked}` : ''};${windowCacheKey(rows)}`;
}

/** The rows that match a condition, for a write or for a read that the library makes itself. */
export function rowSet(
  model: ModelInfo,
  where: Condition = EVERY_ROW,
  visibility: RowSet['visibility'] = 'live',
): RowSet {
  return { model, where, visibility, withDeleted: false };
}

export function refuseView(model: ModelInfo): void {
  if (!model.view) return;
  throw new QueryError(`${model.name} is a view, so it is read-only. Write to the models of its tables.`, {
    model: model.name,
  });
}

/** Those of the rows that an update or a delete may reach. */
export function onlyWritable<Rows extends RowSet>(rows: Rows, lifted: Lifted): Rows {
  refuseView(rows.model);
  return { ...rows, where: allOf([rows.where, getWriteScope(rows.model, lifted)]) };
}
