import { type Condition, EVERY_ROW } from '../ast/condition';
import { type Order, parseOrder } from './order';
import { parseWhere, type Rows } from './where';
import { invalid } from './arguments';
import type { Slot, Values } from '../ast/parameters';

/** Which rows, in which order, and how many of them. */
export interface Window {
  readonly where: Condition;
  readonly order?: Order;
  readonly take?: Slot;
  readonly skip?: Slot;
}

export interface WindowOptions {
  readonly where?: unknown;
  readonly order?: unknown;
  readonly take?: unknown;
  readonly skip?: unknown;
}

export function parseWindow(rows: Rows, options: WindowOptions, values: Values): Window {
  return {
    where: whereOf(rows, options, values),
    order: parseOrder(rows, options.order),
    take: parseCount(rows, 'take', options.take, values),
    skip: parseCount(rows, 'skip', options.skip, values),
  };
}

/** A `where` that is given must be a condition, so `where: undefined` throws. */
export function whereOf(rows: Rows, options: WindowOptions, values: Values): Condition {
  return 'where' in options ? parseWhere(rows, options.where, values) : EVERY_ROW;
}

export function parseCount({ model }: Rows, name: string, given: unknown, values: Values): Slot | undefined {
  if (given === undefined) return undefined;
  if (!Number.isSafeInteger(given) || (given as number) < 0) invalid(model, name, 'must be a whole number, 0 or more');
  return values.add(`${given as number}`);
}

export function windowShape({ where, order, take, skip }: Window): string {
  return `${where.shape};${order?.shape ?? ''};${take ?? ''};${skip ?? ''}`;
}
