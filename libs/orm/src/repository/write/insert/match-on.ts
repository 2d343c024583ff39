// Turns the values of relations with `matchOn` into keys, by finding their rows or creating them.
import { isDeepStrictEqual } from 'node:util';
import { LIMITS } from '../../../limits';
import {
  flattenColumns,
  isRelation,
  matchNames,
  type ModelInfo,
  type RelationField,
  targetKeyFields,
} from '../../../metadata/catalog';
import { oneOf } from '../../../query/ast/condition';
import { Params } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import { checkLength, throwValidationError } from '../../../query/parse/arguments';
import { respell } from '../../../query/parse/keys';
import { getOrInsert, memoize } from '../../../util/memoize';
import { type Instance } from '../../core/change-tracking';
import type { Context, Runtime } from '../../core/runtime';
import type { InputList } from '../../input/input-list';
import { toMatchInput } from '../../input/nested-items';
import { belongsToTarget, checkNames, copyRecord, resolveSubclass, toReference } from '../../input/normalize';
import { fetchAll } from '../../read/execute';
import { inKeyOrder } from '../../read/load';
import { getSelection } from '../../read/options';
import { type ConflictTarget, resolveConflictTarget } from '../upsert/conflict-target';
import { type Candidate, decidingTexts, lookUpMatches, type Match, redecide } from '../upsert/match';
import { LookAgain, type RacingWrite, retryLostRaces } from '../upsert/races';
import type { InsertOptions } from './options';
import { selectFields } from '../locking';

/** `insertAll`, which is passed in because it calls this file for the rows that it inserts. */
type Insert = (context: Context, inputs: InputList, options: InsertOptions) => Promise<Instance[]>;

/** The values of a row's fields, or of some of them. */
export interface Holder {
  readonly model: ModelInfo;
  readonly values: Instance;
  readonly prefix: string;
  /** Across tenants: the key of the row's tenant, within which its targets are matched. */
  readonly tenant?: unknown;
}

interface Request {
  readonly input: Instance;
  readonly path: string;
  readonly replace: (value: Instance) => void;
}

const getMatchedRelations = memoize((model: ModelInfo): RelationField[] =>
  [...model.fields.values()].filter(isRelation).filter((field) => matchNames(field)),
);

export function hasMatches(model: ModelInfo, values: Instance): boolean {
  return getMatchedRelations(model).some((field) =>
    [values[field.name]].flat().some((value) => toMatchInput(field, value)),
  );
}

/** Changes `values`, and none of the lists and objects in them. `isTaken` tells an input that the caller will insert. */
export async function resolveMatches(
  runtime: Runtime,
  holders: readonly Holder[],
  insert: Insert,
  isTaken?: (input: Instance) => boolean,
): Promise<void> {
  const requests = new Map<RelationField, Request[]>();
  for (const { model, values, prefix, tenant } of holders) {
    for (const field of getMatchedRelations(model)) {
      const { name } = field;
      const request = (value: unknown, path: string, replace: Request['replace']): void => {
        const input = belongsToTarget(runtime, field, value) && toMatchInput(field, value);
        if (!input || isTaken?.(input)) return;
        getOrInsert(requests, field, () => []).push({ input: withTenant(field.target, input, tenant), path, replace });
      };
      if (!field.many) request(values[name], prefix + name, (value) => (values[name] = value));
      else if (Array.isArray(values[name])) {
        checkLength(model, prefix + name, values[name]);
        const items = (values[name] = Array.from(values[name] as unknown[]));
        items.forEach((item, at) => request(item, `${prefix}${name}.${at}`, (value) => (items[at] = value)));
      }
    }
  }
  for (const [field, group] of requests) await resolveGroup(runtime, field, group, insert);
}

function withTenant(model: ModelInfo, input: Instance, tenant: unknown): Instance {
  if (tenant === undefined || !model.tenant || input[model.tenant.name] !== undefined) return input;
  return { ...copyRecord(model, input, 'the input'), [model.tenant.name]: tenant };
}

async function resolveGroup(
  runtime: Runtime,
  field: RelationField,
  requests: readonly Request[],
  insert: Insert,
): Promise<void> {
  const { target } = field;
  const linkProperty = field.kind === 'many-to-many' ? field.linkProperty : undefined;
  const candidates = requests.map(({ input, path }): Omit<Candidate, 'texts'> => {
    if (path.split('.').length > 2 * LIMITS.inputDepth)
      throwValidationError(field.model, path, `must not be nested more than ${LIMITS.inputDepth} levels deep`);
    const model = resolveSubclass(runtime, target, input, `${path}.`);
    checkNames(runtime, model, input, 'the input', linkProperty);
    return { model, input, prefix: `${path}.` };
  });
  const context = { runtime, model: target };
  const write = new FindOrInsertAll(context, field, candidates, (inputs, options) =>
    insert(context, inputs, { ...options, linkProperty }),
  );
  const rows = await retryLostRaces(context, write);
  requests.forEach(({ input, replace }, at) => {
    const row = rows[at];
    const link = linkProperty && input[linkProperty];
    // An instance that has become the row stays. Otherwise the caller gets what a key would have given.
    if (row === input && link === undefined) return replace(row);
    const reference = toReference(target, targetKeyFields(field), { ...row }) as Instance;
    if (link !== undefined) reference[linkProperty!] = link;
    replace(reference);
  });
}

class FindOrInsertAll implements RacingWrite<Instance[]> {
  readonly isList = true;
  private readonly target: ConflictTarget;
  private readonly candidates: Candidate[];
  private matches: Match[] = [];

  constructor(
    private readonly context: Context,
    private readonly field: RelationField,
    inputs: readonly Omit<Candidate, 'texts'>[],
    private readonly insert: (inputs: InputList, options: InsertOptions) => Promise<Instance[]>,
  ) {
    this.target = resolveConflictTarget(context.model, matchNames(field));
    this.candidates = inputs.map((one) => ({
      ...one,
      texts: decidingTexts(context.runtime, one.model, one.input, this.target),
    }));
  }

  async attempt(probe: boolean): Promise<Instance[]> {
    const { context, candidates, target } = this;
    const matches = (this.matches = await lookUpMatches(context, candidates, target));
    const rows = await this.readVisible(matches);
    const missing = matches.flatMap(({ first }, at) => (first === at && !rows[at] ? [at] : []));
    if (missing.length > 0) {
      const inputs = missing.map((at) => candidates[at]);
      const inserted = await this.insert(
        { items: inputs.map(({ input }) => input), prefixAt: (at) => inputs[at].prefix },
        { probe, sortBy: target.fields, afterHooks: (instances) => this.matchAgain(inputs, instances) },
      );
      missing.forEach((at, index) => (rows[at] = inserted[index]));
    }
    return matches.map(({ first }) => rows[first]!);
  }

  async findsMore(): Promise<boolean> {
    return !isDeepStrictEqual(await lookUpMatches(this.context, this.candidates, this.target), this.matches);
  }

  /** A row that the caller does not see is not linked to. Its values are taken, so the insert will fail. */
  private async readVisible(matches: readonly Match[]): Promise<(Instance | undefined)[]> {
    const { runtime, model } = this.context;
    const columns = flattenColumns(model.key);
    const keys = matches.flatMap(({ key }) => (key ? [key.map((text, at) => respell(columns[at], text))] : []));
    if (keys.length === 0) return [];
    const params = new Params();
    const select = selectFields(targetKeyFields(this.field));
    const query = {
      ...rowSet(model, oneOf(model.key, keys, params)),
      selection: getSelection({ model }, { select }, params),
    };
    const rows = inKeyOrder(model, keys, await fetchAll(runtime, { query, params }));
    let next = 0;
    return matches.map(({ key }) => key && rows[next++]);
  }

  /** A hook may have given an input the values of a stored row, or of another input. */
  private async matchAgain(inputs: readonly Candidate[], instances: readonly Instance[]): Promise<void> {
    if (redecide(this.context.runtime, inputs, instances, this.target) && (await this.findsMore()))
      throw new LookAgain();
  }
}
