// `Matches` and `Relevance`.
import type { SearchField } from '../../metadata/catalog';
import { isOperator } from '../../model/operator';
import { bound, call, castTo, fieldValue } from '../ast/expression';
import type { Expression } from '../ast/nodes';
import type { Params } from '../ast/parameters';
import { throwQueryError, throwValidationError } from './arguments';
import { plainText } from './comparison';
import { toSlots } from './operands';

const MAX_LENGTH = 10_000;
/** PostgreSQL fails on a long run of negations, such as a line of dashes. */
const MAX_DASHES = 8;

export function parseSearch(
  field: SearchField,
  name: 'matches' | 'relevance',
  given: unknown,
  params: Params,
): Expression {
  const kind = name === 'matches' ? 'Matches' : 'Relevance';
  if (!isOperator(given, kind))
    throwQueryError(field.model, field.name, `is a search column, which takes ${kind}(text) here.`);
  const [slot] = toSlots(given.operands[0], { use: name, params }, (value) => {
    const text = plainText(field, value);
    if (text.length > MAX_LENGTH)
      throwValidationError(field.model, field.name, `must be searched for at most ${MAX_LENGTH} characters`);
    return [
      text.replace(/-[^\p{L}\p{N}]*/gu, (run) => (run.split('-').length > MAX_DASHES ? run.replaceAll('-', ' ') : run)),
    ];
  });
  return call(name, fieldValue(field), castTo('regconfig', bound(field.language)), bound(slot));
}
