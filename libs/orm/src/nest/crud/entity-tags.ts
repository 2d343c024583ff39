// An ETag is `"ROW.BODY"`. `If-Match` compares the first part, which stands for one version of one row.
// `If-None-Match` compares all of it, since a body can change through a relation while the version stays.
import { createHash } from 'node:crypto';
import type { ModelInfo } from '../../metadata/catalog';
import { tryParseKey } from '../../query/parse/keys';
import { isObject } from '../../util/objects';

const digest = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 16);

/** Undefined for a value that is no row with its key and version. */
export function stampRow({ key, version }: ModelInfo, row: unknown): string | undefined {
  const texts = version && isObject(row) ? tryParseKey([...key, version], row) : undefined;
  return Array.isArray(texts) ? digest(texts) : undefined;
}

export function buildTag(stamp: string, body: unknown): string {
  return `"${stamp}.${digest(body)}"`;
}

const listTags = (header: string): string[] => header.match(/(W\/)?"[^"]*"/g) ?? [];

/** A weak tag never matches here, as RFC 9110 asks. */
export function passesIfMatch(header: string, stamp: string): boolean {
  return header.trim() === '*' || listTags(header).some((tag) => tag.startsWith(`"${stamp}.`));
}

export function isNotModified(ifNoneMatch: string, tag: string): boolean {
  return ifNoneMatch.trim() === '*' || listTags(ifNoneMatch).some((one) => one === tag || one === `W/${tag}`);
}
