import { EVERY_ROW } from '../ast/condition';
import type { Condition } from '../ast/nodes';
import type { Params, ValueSlot } from '../ast/parameters';
import type { Window } from '../ast/row-set';
import { throwValidationError } from './arguments';
import { parseOrder } from './order';
import type { ParseTarget } from './target';
import { parseWhere } from './where';

export interface WindowOptions {
  readonly where?: unknown;
  readonly order?: unknown;
  readonly take?: unknown;
  readonly skip?: unknown;
}

export function parseWindow(rows: ParseTarget, options: WindowOptions, params: Params): Window {
  return {
    where: parseOptionalWhere(rows, options, params),
    order: parseOrder(rows, options.order, params),
    take: parseCount(rows, 'take', options.take, params),
    skip: parseCount(rows, 'skip', options.skip, params),
  };
}

/** A `where` that is given must be a condition, so `where: undefined` throws. */
export function parseOptionalWhere(rows: ParseTarget, options: WindowOptions, params: Params): Condition {
  return 'where' in options ? parseWhere(rows, options.where, params) : EVERY_ROW;
}

export function parseCount(
  { model }: ParseTarget,
  name: string,
  given: unknown,
  params: Params,
): ValueSlot | undefined {
  if (given === undefined) return undefined;
  if (!Number.isSafeInteger(given) || (given as number) < 0)
    throwValidationError(model, name, 'must be a whole number, 0 or more');
  return params.add(`${given as number}`);
}
