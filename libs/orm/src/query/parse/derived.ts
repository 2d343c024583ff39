// What the declaration of a derived field means, as an expression. It is parsed once, so its values are constants.
import type { DerivedField } from '../../metadata/catalog';
import { castTo, fieldValue, onLink, subquery, toValueField } from '../ast/expression';
import type { Expression } from '../ast/nodes';
import { ConstantParams } from '../ast/parameters';
import { parseExpression } from './expression';
import { parseOptionalWhere } from './limits';
import { parseOrder } from './order';
import { relationTarget } from './target';

export function parseDerivation({ model, options, path, type }: DerivedField): Expression {
  const params = new ConstantParams();
  if (!path) return castTo(type.cast, parseExpression({ model }, options.sql, params).expression);
  const rows = relationTarget(path.relations.at(-1)!);
  const value = path.value && fieldValue(toValueField(path.value));
  const isOrdered = path.function === 'list' || options.order !== undefined;
  const expression = subquery({
    function: path.function,
    relations: path.relations,
    value: value && path.onLink ? onLink(value) : value,
    where: parseOptionalWhere(rows, options, params),
    order: isOrdered ? parseOrder(rows, options.order, params) : undefined,
  });
  return path.function === 'sum' || path.function === 'avg' ? castTo(type.cast, expression) : expression;
}
