// The values of a condition: given by the call, or read from the context for each statement.
import type { ModelInfo } from '../../metadata/catalog';
import { findContextName, Operator } from '../../model/operator';
import { arrayLiteral } from '../../model/value-type';
import { isTrue } from '../ast/condition';
import { bound, castTo } from '../ast/expression';
import type { Condition, Expression } from '../ast/nodes';
import type { Params, Slot, Text } from '../ast/parameters';
import { throwValidationError } from './arguments';

/**
 * The slots of one value, one for each column. `encode` checks it, and is told whether it comes from the context, where
 * it may be text from a header or a token. `use` tells apart the encodings that one place in a statement can have.
 */
export function toSlots(
  given: unknown,
  { use, width = 1, params }: { use: string; width?: number; params: Params },
  encode: (value: unknown, fromContext: boolean) => readonly Text[],
): Slot[] {
  const name = findContextName(given);
  if (name === undefined) return encode(given, false).map((text) => params.add(text));
  const cacheKey = `${use}@${JSON.stringify(name)}`;
  return Array.from({ length: width }, (_, at) => ({ name, cacheKey, encode: (value) => encode(value, true)[at] }));
}

/** `Current(…)` as a whole condition. */
export function parseContextFlag(model: ModelInfo, given: Operator, params: Params): Condition {
  const [slot] = toSlots(given, { use: 'flag', params }, (value) =>
    typeof value === 'boolean' ? [String(value)] : throwValidationError(model, 'a condition', 'must be true or false'),
  );
  return isTrue(castTo('boolean', bound(slot)));
}

/** A value in SQL that the user wrote, where no column tells its type. */
export function parseLooseValue(given: unknown, params: Params): Expression {
  return bound(toSlots(given, { use: 'sql', params }, (value) => [encodeLoosely(value)])[0]);
}

function encodeLoosely(value: unknown): Text {
  if (value === null || value === undefined) return null;
  if (value instanceof Operator) throw new TypeError(`${value.kind}(…) is no value`);
  if (typeof value === 'function' || typeof value === 'symbol') throw new TypeError(`a ${typeof value} is no value`);
  if (value instanceof Date) return value.toISOString();
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  if (Array.isArray(value)) return arrayLiteral(value.map(encodeLoosely));
  return typeof value === 'object' ? JSON.stringify(value) : `${value as string}`;
}
