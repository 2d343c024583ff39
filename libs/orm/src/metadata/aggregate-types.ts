// The types of what aggregate functions give, for derived fields and `aggregate` alike.
import { buildTotalReader } from '../model/column-types/totals';
import { DERIVED_FUNCTIONS, type DerivedFunction, type DerivedOptions } from '../model/derived';
import type { ColumnOptions } from '../model/options';
import { getListType, getValueType, type ValueType } from '../model/value-type';

/** What these types depend on in a column or a derived field. DTOs know that much without a catalog. */
export type TypedValue =
  | { readonly kind: 'column'; readonly type: ValueType; readonly options: ColumnOptions }
  | { readonly kind: 'derived'; readonly type: ValueType; readonly path?: { readonly value?: TypedValue } };

export const COUNT_TYPE = getValueType('integer', {});
const BOOLEAN = getValueType('boolean', {});
const FLOAT = getValueType('float', {});
const DECIMAL = getValueType('decimal', {});

/** Undefined where `sql` gives the value. */
export function findDerivedFunction(options: DerivedOptions): DerivedFunction | undefined {
  return DERIVED_FUNCTIONS.find((name) => options[name] !== undefined);
}

export function isDerivedNullable(options: DerivedOptions): boolean {
  const name = findDerivedFunction(options);
  return name ? ['avg', 'min', 'max', 'value'].includes(name) : options.nullable === true;
}

/** `value` is the field at the end of the path. Undefined if the function cannot take it. */
export function findDerivedType(name: DerivedFunction, value: TypedValue | undefined): ValueType | undefined {
  if (name === 'count') return COUNT_TYPE;
  if (name === 'exists') return BOOLEAN;
  if (!value || name === 'value') return value?.type;
  if (name === 'list') return value.type.family === 'array' ? undefined : getListType(value.type);
  return findAggregateType(value, name);
}

/** Undefined if the field has no such aggregate. */
export function findAggregateType(field: TypedValue, name: 'sum' | 'avg' | 'min' | 'max'): ValueType | undefined {
  const { type } = field;
  if (name === 'min' || name === 'max') {
    return ['number', 'text', 'time'].includes(type.family) || (type.name === 'enum' && type.family !== 'array')
      ? type
      : undefined;
  }
  if (type.family !== 'number') return undefined;
  if (hasTransformer(field)) {
    const decode = buildTotalReader(type, name, true);
    // A total is not within the limits of one value, and an average need not be whole.
    const schema = type.schema.type === 'string' ? DECIMAL.schema : FLOAT.schema;
    return decode && { ...type, cast: type.name === 'float' ? FLOAT.cast : DECIMAL.cast, decode, schema };
  }
  if (type.name === 'bigint' || type.name === 'decimal') return DECIMAL;
  return name === 'sum' && type.schema.type === 'integer' ? { ...FLOAT, schema: { type: 'integer' } } : FLOAT;
}

function hasTransformer(field: TypedValue): boolean {
  if (field.kind === 'column') return field.options.transformer !== undefined;
  return field.path?.value !== undefined && hasTransformer(field.path.value);
}
