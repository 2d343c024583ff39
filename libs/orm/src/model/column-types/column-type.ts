import type { ColumnOptions } from '../options';

/** Why a value does not fit. The message follows the field's path: `must be a string`. */
export class Invalid {
  constructor(readonly message: string) {}
}

export type JsonSchema = Record<string, unknown>;

/** Everything about one column type under given options. No function here sees null. */
export interface ColumnType<V = unknown> {
  /** The options that only this type takes. */
  readonly takes: readonly (keyof ColumnOptions)[];
  /** The type in DDL. */
  readonly sql: string;
  readonly family: 'text' | 'number' | 'time' | 'boolean' | 'json' | 'other';
  /** Checks that a program's value is of this kind, and gives its normal form. */
  parse(this: void, value: unknown): V | Invalid;
  /** Checks what holds for stored values but not for the operands of a condition: lengths, ranges, patterns. */
  limit?(this: void, value: V): Invalid | undefined;
  /** `parse` for a value from a JSON body, where that differs. */
  fromJson?(this: void, json: unknown): V | Invalid;
  /** What `parse` gets for text from a URL. Without it, the text is read as in a JSON body. */
  fromText?(this: void, text: string): unknown;
  toJson?(this: void, value: V): unknown;
  /** To PostgreSQL's text input. */
  encode(this: void, value: V): string;
  /** The value as the column holds it, where the column rounds. */
  round?(this: void, value: V): V;
  /** What PostgreSQL would have made of a value. For encrypted ones, which it never sees. */
  normalize?(this: void, value: V): V;
  /** From PostgreSQL's text output, where that is not the value itself. */
  decode?(this: void, text: string): V;
  /** The OpenAPI schema of the JSON form. */
  readonly schema: JsonSchema;
}

/** Drops the keys whose value is undefined. */
export function compact(schema: JsonSchema): JsonSchema {
  const result: JsonSchema = {};
  for (const key in schema) if (schema[key] !== undefined) result[key] = schema[key];
  return result;
}
