import type { ColumnOptions, ColumnTypeName } from '../options';
import type { ColumnType } from './column-type';
import { bigintType, decimalType, floatType, integerType } from './numbers';
import { binaryType, booleanType, jsonType } from './others';
import { enumType, textType, uuidType } from './texts';
import { datetimeType, dateType, timeType } from './times';

/** The one place that says what a column type is. */
export const COLUMN_TYPES: Readonly<Record<ColumnTypeName, (options: ColumnOptions) => ColumnType>> = {
  string: (options) => textType(options, options.maxLength === undefined ? 'text' : `varchar(${options.maxLength})`),
  text: (options) => COLUMN_TYPES.string(options),
  smallint: (options) => integerType(options, 'smallint', 16),
  integer: (options) => integerType(options, 'integer', 32),
  float: floatType,
  bigint: bigintType,
  decimal: decimalType,
  boolean: booleanType,
  uuid: uuidType,
  date: dateType,
  time: timeType,
  datetime: datetimeType,
  json: jsonType,
  binary: binaryType,
  enum: enumType,
};
