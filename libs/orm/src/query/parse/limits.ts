import { type Condition, EVERY_ROW } from '../ast/condition';
import { type Order, parseOrder } from './order';
import { parseWhere, type ParseTarget } from './where';
import { throwValidationError } from './arguments';
import type { Slot, Parameters } from '../ast/parameters';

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

export function parseWindow(rows: ParseTarget, options: WindowOptions, params: Parameters): Window {
  return {
    where: parseOptionalWhere(rows, options, params),
    order: parseOrder(rows, options.order),
    take: parseCount(rows, 'take', options.take, params),
    skip: parseCount(rows, 'skip', options.skip, params),
  };
}

/** A `where` that is given must be a condition, so `where: undefined` throws. */
export function parseOptionalWhere(rows: ParseTarget, options: WindowOptions, params: Parameters): Condition {
  return 'where' in options ? parseWhere(rows, options.where, params) : EVERY_ROW;
}

export function parseCount({ model }: ParseTarget, name: string, given: unknown, params: Parameters): Slot | undefined {
  if (given === undefined) return undefined;
  if (!Number.isSafeInteger(given) || (given as number) < 0)
    throwValidationError(model, name, 'must be a whole number, 0 or more');
  return params.add(`${given as number}`);
}

export function windowCacheKey({ where, order, take, skip }: Window): string {
  return `${where.cacheKey};${order?.cacheKey ?? ''};${take ?? ''};${skip ?? ''}`;
}
