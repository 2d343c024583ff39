import { createHash } from 'node:crypto';
import { flattenColumns, isStored } from '../../metadata/catalog';
import { Operator } from '../../query/operators';
import { throwQueryError, throwUnknownField } from '../../query/parse/arguments';
import { tryParseKey } from '../../query/parse/keys';
import { planAdvisoryLock } from '../../query/sql/advisory-lock';
import type { Instance } from '../core/change-tracking';
import type { Context } from '../core/runtime';
import { copyRecord, isNewRow, toReference } from '../input/normalize';
import { findOne } from '../read/find';
import type { SelectionOptions } from '../read/options';
import { withReturning } from './returning';
import { insertOr, uniqueLists } from './upsert';

export async function getOrCreate(
  context: Context,
  where: unknown,
  defaults?: unknown,
  options?: SelectionOptions,
): Promise<[Instance, boolean]> {
  let created = false;
  const [instance] = await withReturning(context, 'getOrCreate', options, async () => {
    const result = await findOrInsert(context, where, defaults);
    created = result[1];
    return [result[0]];
  });
  return [instance, created];
}

async function findOrInsert(context: Context, given: unknown, defaults: unknown = {}): Promise<[Instance, boolean]> {
  const { runtime, model } = context;
  const where = copyRecord(model, given, 'where');
  const input = { ...copyRecord(model, defaults, 'defaults'), ...where };
  const fields = Object.keys(where).map((name) => {
    const field = model.fields.get(name) ?? throwUnknownField(model, name, 'where');
    const value = where[name];
    if (
      isStored(field) &&
      !(value instanceof Operator) &&
      typeof value !== 'symbol' &&
      !(field.kind === 'to-one' && isNewRow(field, value))
    )
      return field;
    return throwQueryError(model, name, 'needs a plain value or key in getOrCreate, because a new row gets it.');
  });
  if (fields.length === 0)
    throwQueryError(model, undefined, 'getOrCreate has an empty condition. Name the fields that identify the row.');
  // As in an input, an object with a key stands for its row. It is no condition on that row's other fields.
  for (const field of fields) {
    if (field.kind === 'to-one') where[field.name] = toReference(field.target, field.references, where[field.name]);
  }
  const find = (): Promise<Instance | null> => findOne(context, 'getOrCreate', { where, primary: true });
  const found = await find();
  if (found) return [found, false];

  const columns = flattenColumns(fields.filter((field) => where[field.name] !== null));
  if (uniqueLists(model).some((list) => !list.where && list.columns.every((column) => columns.includes(column))))
    return insertOr(context, input, '', find);
  // No constraint is sure to stop a second row, so callers with the same values are serialized by a lock.
  const texts = fields
    .map((field) => JSON.stringify([field.name, tryParseKey([field], { [field.name]: where[field.name] })]))
    .sort();
  const lockId = createHash('sha256').update(`${model.tables[0].sql}${texts.join()}`).digest().readBigInt64BE();
  return runtime.connection.transaction(async () => {
    await runtime.run(planAdvisoryLock(model), [lockId.toString()]);
    const meanwhile = await find();
    return meanwhile ? [meanwhile, false] : insertOr(context, input, '', find);
  });
}
