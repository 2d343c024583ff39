import { flattenColumns, isStored, type ModelInfo, type StoredField } from '../../../metadata/catalog';
import { candidateKeys } from '../../../metadata/indexes';
import { findContextName, Operator } from '../../../model/operator';
import { hasScope } from '../../../query/ast/visibility';
import { throwQueryError, throwUnknownField } from '../../../query/parse/arguments';
import { canonicalKey, parseOwnKey, tryParseKey } from '../../../query/parse/keys';
import { type Instance, isSoftDeleted } from '../../core/change-tracking';
import type { Context } from '../../core/runtime';
import { readContextDefault } from '../../input/context-defaults';
import { oneInput } from '../../input/input-list';
import { copyRecord, isNewRow, toReference } from '../../input/normalize';
import { getReadPlan, hydrateRows } from '../../read/execute';
import { findOne } from '../../read/find';
import { parseRead, type SelectionOptions } from '../../read/options';
import { insertAll } from '../insert/insert';
import { lockByKeys, lockName } from '../locking';
import { withReturning } from '../returning';
import { LookAgain, lostRaceError, type RacingWrite, retryLostRaces } from './races';

export async function getOrCreate(
  context: Context,
  where: unknown,
  defaults: unknown = {},
  options?: SelectionOptions,
): Promise<[Instance, boolean]> {
  let created = false;
  const [instance] = await withReturning(context, 'getOrCreate', options, async () => {
    const write = new FindOrInsert(context, where, defaults);
    const row = (await write.find()) ?? (await retryLostRaces(context, write));
    created = write.found === null;
    return [row];
  });
  return [instance, created];
}

class FindOrInsert implements RacingWrite<Instance> {
  found: Instance | null = null;
  private readonly fields: readonly StoredField[];
  private readonly input: Instance;
  private where: Instance;

  constructor(
    private readonly context: Context,
    where: unknown,
    defaults: unknown,
  ) {
    const { model } = context;
    const given = copyRecord(model, where, 'where');
    const rest = Object.entries(copyRecord(model, defaults, 'defaults')).filter(([, value]) => value !== undefined);
    this.input = { ...proxyValues(context), ...Object.fromEntries(rest), ...given };
    const fields = lookupFields(model, given);
    // The tenant is among the values that identify the row, for a unique index as for the lock.
    const { tenant } = model;
    const own = tenant && !fields.includes(tenant) ? readContextDefault(context.runtime, tenant) : undefined;
    this.fields = own === undefined ? fields : [...fields, tenant!];
    this.where = this.toLookup(own === undefined ? given : { ...given, [tenant!.name]: own });
  }

  async find(): Promise<Instance | null> {
    return (this.found = await findOne(this.context, 'getOrCreate', { where: this.where, primary: true }));
  }

  async findsMore(): Promise<boolean> {
    return (await this.find()) !== null;
  }

  async attempt(probe: boolean): Promise<Instance> {
    if (this.found) return this.found;
    const { context } = this;
    const { model } = context;
    const afterHooks = ([instance]: readonly Instance[]): Promise<void> => this.makeSureItIsMissing(instance);
    const [row] = await insertAll(context, oneInput(this.input), { probe, afterHooks });
    if (
      isSoftDeleted(row) ||
      ((model.filters.length > 0 || hasScope(model)) &&
        !(await findOne(context, 'getOrCreate', { where: this.where, select: [] })))
    ) {
      const fix = 'Give defaults that keep it in sight, or use insert.';
      throwQueryError(
        model,
        undefined,
        `would not find the row that getOrCreate makes, and so would make one at each call. ${fix}`,
      );
    }
    return row;
  }

  /** As in an input, an object with a key stands for its row. It is no condition on that row's other fields. */
  private toLookup(values: Instance): Instance {
    const toValue = (field: StoredField, value: unknown): unknown =>
      field.kind === 'to-one' ? toReference(field.target, field.references, value) : value;
    return Object.fromEntries(this.fields.map((field) => [field.name, toValue(field, values[field.name])]));
  }

  /** Looks for the values as the hooks have left them, since those are what an earlier call has stored. */
  private async makeSureItIsMissing(instance: Instance): Promise<void> {
    const { runtime, model } = this.context;
    const asked = this.identify();
    const hooked = this.fields.filter(
      (field) => isLookupValue(field, instance[field.name]) && instance[field.name] !== undefined,
    );
    this.where = this.toLookup({
      ...this.where,
      ...Object.fromEntries(hooked.map(({ name }) => [name, instance[name]])),
    });
    const identity = this.identify();

    const columns = flattenColumns(this.fields.filter((field) => this.where[field.name] !== null));
    const isUnique = candidateKeys(model).some(
      (index) => !index.where && index.columns.every((column) => columns.includes(column)),
    );
    // No constraint is sure to stop a second row, so callers with the same values are serialized by a lock.
    if (!isUnique) await lockName(runtime, model, model.tables[0].sql + identity);
    if ((!isUnique || identity !== asked) && (await this.find())) throw new LookAgain();
    if (!isUnique && runtime.connection.usesSnapshot && !runtime.connection.embedded) await this.lookPastSnapshot();
  }

  /** The lock is held until its holder commits, so a new connection sees any row that the snapshot hides. */
  private async lookPastSnapshot(): Promise<void> {
    const { context } = this;
    const { runtime, model } = context;
    const { query, params } = parseRead(context, { where: this.where, select: [] });
    // The lock passes over the rows that this very transaction has deleted.
    const plan = getReadPlan(runtime, { ...query, lock: { strength: 'key share', ifLocked: 'skip' } });
    const { rows } = await runtime.connection.runApart(plan.sql, runtime.bind(plan.sql, params.texts));
    if (rows.length === 0) return;
    const keys = (await hydrateRows(runtime, plan, rows, params.texts)).map((row) => parseOwnKey(model, row));
    // Locking fails for a row that another transaction has changed, which leaves those that this one has.
    if ((await lockByKeys(context, keys, 'unfiltered', [])).includes(undefined)) throw lostRaceError(model);
  }

  private identify(): string {
    const parts = this.fields.map((field) => {
      const texts = tryParseKey([field], { [field.name]: this.where[field.name] });
      // Equal json values can differ in text, and the lock may as well be a wider one.
      const isExact = Array.isArray(texts) && field.columns[0].type.family !== 'json';
      return JSON.stringify([field.name, isExact && canonicalKey(field.columns, texts)]);
    });
    return parts.sort().join();
  }
}

function isLookupValue(field: StoredField, value: unknown): boolean {
  return (
    !(value instanceof Operator) && typeof value !== 'symbol' && !(field.kind === 'to-one' && isNewRow(field, value))
  );
}

function lookupFields(model: ModelInfo, where: Instance): StoredField[] {
  const fields = Object.keys(where).map((name) => {
    const field = model.fields.get(name) ?? throwUnknownField(model, name, 'where');
    if (isStored(field) && isLookupValue(field, where[name])) return field;
    return throwQueryError(model, name, 'needs a plain value or key in getOrCreate, because a new row gets it.');
  });
  if (fields.length > 0) return fields;
  return throwQueryError(
    model,
    undefined,
    'getOrCreate has an empty condition. Name the fields that identify the row.',
  );
}

/** The plain values in the `where` of a proxy, which a row needs to be among its rows. */
function proxyValues({ runtime, model }: Context): Instance {
  const entries = model.filters.flatMap((where) => (where.constructor === Object ? Object.entries(where) : []));
  const isWritable = ([name, value]: [string, unknown]): boolean => {
    const field = model.fields.get(name)!;
    const isCondition = field.kind === 'to-one' && Array.isArray(value);
    return isStored(field) && field.columns[0].generatedAs === undefined && !isCondition && isLookupValue(field, value);
  };
  const resolved = entries.map(([name, value]): [string, unknown] => {
    const [field, from] = [model.fields.get(name)!, findContextName(value)];
    return [name, from !== undefined && isStored(field) ? readContextDefault(runtime, field, from) : value];
  });
  return Object.fromEntries(resolved.filter(isWritable));
}
