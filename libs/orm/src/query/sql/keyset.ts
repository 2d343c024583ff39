// Keyset paging: a cursor holds the last row's sort values as PostgreSQL wrote them, so no precision is lost.
import { createHash } from 'node:crypto';
import { LIMITS } from '../../limits';
import { checkStorable } from '../../model/column-types/texts';
import type { ModelInfo } from '../../metadata/catalog';
import type { Order, Sorting } from '../parse/order';
import { throwValidationError, throwQueryError } from '../parse/arguments';
import type { SqlWriter } from './from';
import type { Slot, Text } from '../ast/parameters';

export interface SortColumn extends Sorting {
  readonly sql: string;
  readonly nullable: boolean;
}

const CHECKSUM_LENGTH = 8;

/** Ties a cursor to its order, and shows a damaged one. It is no signature. */
function checksum(model: ModelInfo, order: Order, payload: string): string {
  return createHash('sha256')
    .update(`${model.root.name};${order.cacheKey};${payload}`)
    .digest('base64url')
    .slice(0, CHECKSUM_LENGTH);
}

export function checkPageOrder({ terms }: Order): void {
  for (const { field } of terms) {
    if (field.kind !== 'column' || !field.hidden) continue;
    throwQueryError(
      field.model,
      field.name,
      'is hidden, so a page cannot be ordered by it: its value would be in the cursor.',
    );
  }
}

export function encodeCursor(model: ModelInfo, order: Order, texts: readonly Text[]): string {
  const payload = Buffer.from(JSON.stringify(texts)).toString('base64url');
  if (payload.length + CHECKSUM_LENGTH > LIMITS.cursorLength) {
    throwQueryError(
      model,
      undefined,
      `has sort values too long for a cursor of ${LIMITS.cursorLength} characters. Order by shorter fields.`,
    );
  }
  return checksum(model, order, payload) + payload;
}

export function throwInvalidCursor(model: ModelInfo): never {
  return throwValidationError(model, 'cursor', 'must be a nextCursor of this list, in this order');
}

export function decodeCursor(model: ModelInfo, order: Order, cursor: unknown): Text[] {
  if (typeof cursor !== 'string' || cursor.length > LIMITS.cursorLength) throwInvalidCursor(model);
  const payload = cursor.slice(CHECKSUM_LENGTH);
  if (cursor.slice(0, CHECKSUM_LENGTH) !== checksum(model, order, payload)) throwInvalidCursor(model);
  let texts: unknown;
  try {
    texts = JSON.parse(Buffer.from(payload, 'base64url').toString());
  } catch {
    throwInvalidCursor(model);
  }
  const width = order.terms.reduce((sum, term) => sum + term.field.columns.length, 0);
  const isText = (text: unknown): text is Text => text === null || (typeof text === 'string' && !checkStorable(text));
  return Array.isArray(texts) && texts.length === width && texts.every(isText) ? texts : throwInvalidCursor(model);
}

/** The rows that sort after the one with these values. A null slot is a null value. */
export function afterSql(writer: SqlWriter, columns: readonly SortColumn[], slots: readonly Slot[]): string {
  const sign = ({ descending }: Sorting): string => (descending ? '<' : '>');
  const values = slots.map((slot) => (slot === null ? null : writer.bind(slot)));
  const [first] = columns;
  if (columns.every(({ nullable, descending }, at) => !nullable && descending === first.descending && values[at])) {
    return `(${columns.map((column) => column.sql).join(', ')}) ${sign(first)} (${values.join(', ')})`;
  }
  const after = columns.reduceRight((rest, column, at) => {
    const { sql, nullable, nullsFirst } = column;
    if (values[at] === null) return `(${nullsFirst ? `${sql} IS NOT NULL OR ` : ''}${sql} IS NULL AND ${rest})`;
    const nulls = nullable && !nullsFirst ? ` OR ${sql} IS NULL` : '';
    return `(${sql} ${sign(column)} ${values[at]}${nulls} OR ${sql} = ${values[at]} AND ${rest})`;
  }, 'FALSE');
  // This says nothing new, but lets an index on the first column start at the cursor.
  const seekable = values[0] !== null && (!first.nullable || first.nullsFirst);
  return seekable ? `${first.sql} ${sign(first)}= ${values[0]} AND ${after}` : after;
}
