// A cursor holds the last row's sort values as PostgreSQL wrote them, so no precision is lost.
// Values too long for a URL are compressed, and failing that the cursor names the rows that hold them.
import { createHash } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { LIMITS } from '../../limits';
import type { ModelInfo } from '../../metadata/catalog';
import { checkStorable } from '../../model/column-types/texts';
import { isPlainObject } from '../../util/objects';
import { countColumns } from '../ast/expression';
import type { Order, ValueField } from '../ast/nodes';
import type { Text } from '../ast/parameters';
import { throwQueryError, throwValidationError } from './arguments';

const CHECKSUM_LENGTH = 8;
/** Starts a compressed payload. No JSON text starts so in base64. */
const COMPRESSED = '_';

/** A row's key, and a digest that tells whether it still has the same sort values. */
export interface Anchor {
  readonly key: readonly Text[];
  readonly digest: string;
}

/** The sort values of the last row that was given, or the rows on both sides of the page's end. */
export type Cursor = Text[] | { readonly last: Anchor; readonly next: Anchor };

/** Ties a cursor to its order, and shows a damaged one. It is no signature. */
function checksum(model: ModelInfo, order: Order, payload: string): string {
  return createHash('sha256')
    .update(`${model.root.name};${order.cacheKey};${payload}`)
    .digest('base64url')
    .slice(0, CHECKSUM_LENGTH);
}

export function checkPageOrder({ terms }: Order): void {
  for (const { field } of terms) {
    if (field.kind === 'to-one' || !field.hidden) continue;
    throwQueryError(
      field.model,
      field.name,
      'is hidden, so a page cannot be ordered by it: its value would be in the cursor.',
    );
  }
}

export function hashSortValues(texts: readonly Text[]): string {
  return createHash('sha256').update(JSON.stringify(texts)).digest('base64url').slice(0, 22);
}

function toAnchor(model: ModelInfo, { terms }: Order, texts: readonly Text[]): Anchor {
  const owners = terms.flatMap(({ steps, field }) => field.columns.map(() => (steps.length === 0 ? field : undefined)));
  const key = model.key.flatMap((field) => field.columns.map((_, at) => texts[owners.indexOf(field) + at]));
  return { key, digest: hashSortValues(texts) };
}

/** `last` and `next` are the sort values of a page's last row and of the one after it. */
export function encodeCursor(model: ModelInfo, order: Order, last: readonly Text[], next: readonly Text[]): string {
  const fits = (payload: string, limit: number): boolean => payload.length + CHECKSUM_LENGTH <= limit;
  const json = Buffer.from(JSON.stringify(last));
  let payload = json.toString('base64url');
  if (!fits(payload, LIMITS.cursorValuesLength) && json.length <= LIMITS.cursorBytes) {
    payload = COMPRESSED + deflateRawSync(json).toString('base64url');
  }
  if (!fits(payload, LIMITS.cursorValuesLength)) {
    const anchors = { last: toAnchor(model, order, last), next: toAnchor(model, order, next) };
    payload = Buffer.from(JSON.stringify(anchors)).toString('base64url');
  }
  if (!fits(payload, LIMITS.cursorLength)) {
    throwQueryError(
      model,
      undefined,
      `has a key too long for a cursor of ${LIMITS.cursorLength} characters. Page with skip and take.`,
    );
  }
  return checksum(model, order, payload) + payload;
}

export function throwInvalidCursor(model: ModelInfo): never {
  return throwValidationError(model, 'cursor', 'must be a nextCursor of this list, in this order');
}

export function decodeCursor(model: ModelInfo, order: Order, cursor: unknown): Cursor {
  if (typeof cursor !== 'string' || cursor.length > LIMITS.cursorLength) throwInvalidCursor(model);
  const payload = cursor.slice(CHECKSUM_LENGTH);
  if (cursor.slice(0, CHECKSUM_LENGTH) !== checksum(model, order, payload)) throwInvalidCursor(model);
  let content: unknown;
  try {
    const json = payload.startsWith(COMPRESSED)
      ? inflateRawSync(Buffer.from(payload.slice(1), 'base64url'), { maxOutputLength: LIMITS.cursorBytes })
      : Buffer.from(payload, 'base64url');
    content = JSON.parse(json.toString());
  } catch {
    throwInvalidCursor(model);
  }
  if (
    isTexts(
      content,
      order.terms.map((term) => term.field),
    )
  )
    return content;
  const isAnchor = (given: unknown): given is Anchor =>
    isPlainObject(given) && isTexts(given.key, model.key) && typeof given.digest === 'string';
  const { last, next } = isPlainObject(content) ? content : throwInvalidCursor(model);
  return isAnchor(last) && isAnchor(next) ? { last, next } : throwInvalidCursor(model);
}

function isTexts(given: unknown, fields: readonly ValueField[]): given is Text[] {
  const isText = (text: unknown): boolean => text === null || (typeof text === 'string' && !checkStorable(text));
  return Array.isArray(given) && given.length === countColumns(fields) && given.every(isText);
}
