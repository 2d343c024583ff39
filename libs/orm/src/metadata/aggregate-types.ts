// The types of what aggregate functions give, for derived fields and `aggregate` alike.
import { buildTotalReader } from '../model/column-types/totals';
import { getValueType, type ValueType } from '../model/value-type';
import type { ColumnField, DerivedField } from './catalog';

export const COUNT_TYPE = getValueType('integer', {});
const FLOAT = getValueType('float', {});
const DECIMAL = getValueType('decimal', {});

/** Undefined if the field has no such aggregate. */
export function findAggregateType(
  field: ColumnField | DerivedField,
  name: 'sum' | 'avg' | 'min' | 'max',
): ValueType | undefined {
  const { type } = field;
  if (name === 'min' || name === 'max') {
    return ['number', 'text', 'time'].includes(type.family) || (type.name === 'enum' && type.family !== 'array')
      ? type
      : undefined;
  }
  if (type.family !== 'number') return undefined;
  if (hasTransformer(field)) {
    const decode = buildTotalReader(type, name, true);
    return decode && { ...type, cast: type.name === 'float' ? FLOAT.cast : DECIMAL.cast, decode };
  }
  if (type.name === 'bigint' || type.name === 'decimal') return DECIMAL;
  return name === 'sum' && type.schema.type === 'integer' ? { ...FLOAT, schema: { type: 'integer' } } : FLOAT;
}

function hasTransformer(field: ColumnField | DerivedField): boolean {
  if (field.kind === 'column') return field.options.transformer !== undefined;
  return field.path?.value !== undefined && hasTransformer(field.path.value);
}
