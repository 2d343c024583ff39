// Which stored row each input of an upsert stands for.
import { isDeepStrictEqual } from 'node:util';
import type { Row } from '../../../connection/contract';
import { flattenColumns, type ModelInfo, type StoredField, type TableColumn } from '../../../metadata/catalog';
import { Invalid } from '../../../model/column-types/column-type';
import type { Text } from '../../../query/ast/parameters';
import { keyIdentity, respell, tryParseKey } from '../../../query/parse/keys';
import { decidingColumns, matchCacheKey, PARTIAL, planMatch, UNMATCHED } from '../../../query/sql/match';
import { memoize } from '../../../util/memoize';
import { type Instance, isSoftDeleted, Tracked } from '../../core/change-tracking';
import type { Context, Runtime } from '../../core/runtime';
import { readContextDefault } from '../../input/context-defaults';
import { hasValue, isNewRow } from '../../input/normalize';
import { Validator } from '../../input/validator';
import { checkWritable } from '../access';
import { softDeletedKeyError } from '../insert/execute';
import { lockByKeys } from '../locking';
import { isComputation } from '../update/change-set';
import type { ConflictTarget } from './conflict-target';
import { LookAgain } from './races';

export interface Candidate {
  /** The class that the input asks for. */
  readonly model: ModelInfo;
  readonly input: Instance;
  readonly prefix: string;
  /** What an insert would store in the columns that decide a conflict, by column name. */
  texts: Record<string, Text>;
}

/** A value that does not fit is left out: it meets no row, and a hook may yet mend it. */
export function decidingTexts(
  runtime: Runtime,
  model: ModelInfo,
  values: Instance,
  target: ConflictTarget,
): Record<string, Text> {
  const deciding = getDecidingColumns(target);
  const texts = Object.create(null) as Record<string, Text>;
  for (const field of model.stored) {
    // A joined subclass's table has its own columns for the key and the tenant.
    const decides = (column: TableColumn): boolean =>
      deciding.some(
        (one) => one === column || ((field.primaryKey || field === model.tenant) && one.name === column.name),
      );
    if (!field.columns.some(decides) || field.columns[0].generatedAs !== undefined) continue;
    if (values[field.name] === undefined && hasValue(field, values)) continue;
    const value = valueToInsert(runtime, field, values[field.name]);
    if (value === undefined && !field.optional) texts[PARTIAL] ??= '';
    const encoded = value === undefined ? undefined : encodeLoosely(field, value);
    // A value that cannot be compared yet must not pass for null.
    const isUnknown = !encoded && (value !== undefined || isComputation(values[field.name]));
    if (isUnknown && target.nullsNotDistinct && target.fields.some(({ name }) => name === field.name))
      texts[PARTIAL] = UNMATCHED;
    field.columns.forEach((column, at) => {
      if (encoded && decides(column)) texts[column.name] ??= encoded[at];
    });
  }
  return texts;
}

const getDecidingColumns = memoize((target: ConflictTarget) =>
  decidingColumns({ ...target, model: target.fields[0].model }),
);

function valueToInsert(runtime: Runtime, field: StoredField, given: unknown): unknown {
  if (given === undefined && field.defaultFrom !== undefined) return readContextDefault(runtime, field);
  if (field.kind !== 'column') return given;
  if (field === field.model.discriminator) return field.model.discriminatorValue;
  if (isComputation(given)) return undefined;
  return given !== undefined || field.generatedKey ? given : field.makeDefault?.();
}

function encodeLoosely(field: StoredField, value: unknown): Text[] | undefined {
  if (value === null) return field.columns.map(() => null);
  if (field.kind === 'to-one') {
    const key = isNewRow(field, value) ? undefined : tryParseKey(field.references, value);
    return Array.isArray(key) ? key : undefined;
  }
  // The predicate of an index can only ask whether there is a cipher text.
  if (field.options.encrypt) return [''];
  const accepted = field.type.accept(value);
  const parsed = accepted instanceof Invalid ? field.type.parse(value) : accepted;
  return parsed instanceof Invalid ? undefined : [field.type.encodeRounded(parsed)];
}

/** Takes the values that the candidates have once their hooks have run and their targets are matched. True if any differs. */
export function redecide(
  runtime: Runtime,
  candidates: readonly Candidate[],
  instances: readonly Instance[],
  target: ConflictTarget,
): boolean {
  let hasChanged = false;
  candidates.forEach((candidate, at) => {
    const { model, input } = candidate;
    const isMatched = target.fields.some(
      (field) => field.kind === 'to-one' && field.options.matchOn && input[field.name] !== undefined,
    );
    if (!isMatched && !runtime.events.hasListeners(model, 'beforeInsert')) return;
    const texts = decidingTexts(runtime, model, instances[at], target);
    hasChanged ||= !isDeepStrictEqual(texts, candidate.texts);
    candidate.texts = texts;
  });
  return hasChanged;
}

export interface Match {
  /** That of the stored row, visible or not, that the candidate conflicts with. */
  readonly key?: Row;
  /** The index of the first candidate that it conflicts with, or else its own. */
  readonly first: number;
}

export async function lookUpMatches(
  { runtime, model }: Context,
  candidates: readonly Candidate[],
  target: ConflictTarget,
): Promise<Match[]> {
  const query = { ...target, model };
  const sql = runtime.plans.get(matchCacheKey(query), () => planMatch(query));
  const { rows } = await runtime.run(sql, [JSON.stringify(candidates.map((candidate) => candidate.texts))]);
  const matches = candidates.map((_, at): Match => ({ key: undefined, first: at }));
  for (const [place, first, ...key] of rows)
    matches[Number(place) - 1] = { key: key[0] === null ? undefined : key, first: Number(first) - 1 };
  return matches;
}

/** The key of each candidate's match. Refuses candidates that repeat. */
export async function findMatches(
  context: Context,
  candidates: readonly Candidate[],
  target: ConflictTarget,
): Promise<(Row | undefined)[]> {
  const matches = await lookUpMatches(context, candidates, target);
  const validator = new Validator(context.runtime, context.model);
  matches.forEach(({ first }, at) => {
    if (first !== at)
      validator.add(candidates[at].prefix + target.fields[0].name, 'must not repeat an earlier row of the list');
  });
  validator.throwIfAny();
  return matches.map(({ key }) => key);
}

/**
 * Locks the matched rows, and gives those that their candidate may update. The others are of another class or hidden from
 * the caller, so that the insert will fail.
 */
export async function lockMatches(
  context: Context,
  candidates: readonly Candidate[],
  keys: readonly (Row | undefined)[],
  target: ConflictTarget,
): Promise<(Instance | undefined)[]> {
  const { model } = context;
  const columns = flattenColumns(model.key);
  const found = keys.filter((key) => key !== undefined).map((key) => key.map((text, at) => respell(columns[at], text)));
  const rows = found.length > 0 ? await lockByKeys(context, found, 'with deleted') : [];
  // A row may have been changed while its lock was awaited.
  if (found.length > 0 && target.fields !== model.key) {
    const now = await findMatches(context, candidates, target);
    if (keys.some((key, at) => key && keyIdentity(key) !== keyIdentity(now[at] ?? []))) throw new LookAgain();
  }
  await checkWritable(
    context,
    found.filter((_, at) => rows[at]),
  );
  let next = 0;
  return candidates.map((candidate, at) => {
    const row = keys[at] && rows[next++];
    if (row && isSoftDeleted(row)) throw softDeletedKeyError(model);
    return row && candidate.model.kinds.includes(Tracked.get(row)!.layout.model) ? row : undefined;
  });
}
