// A cursor holds the last row's sort values as PostgreSQL wrote them, so no precision is lost.
import { createHash } from 'node:crypto';
import { LIMITS } from '../../limits';
import type { ModelInfo } from '../../metadata/catalog';
import { checkStorable } from '../../model/column-types/texts';
import type { Order } from '../ast/order';
import type { Text } from '../ast/parameters';
import { throwQueryError, throwValidationError } from './arguments';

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
