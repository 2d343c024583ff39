// Changes the class of a row within its hierarchy. It is an update whose row also changes tables or columns.
import { ForeignKeyViolationError } from '../../../errors';
import { type ModelInfo, type StoredField, storedModel } from '../../../metadata/catalog';
import { allOf, equalTo, EVERY_ROW, not } from '../../../query/ast/condition';
import { Params } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import { describeValue, throwQueryError } from '../../../query/parse/arguments';
import { parseOwnKey, tryParseKey } from '../../../query/parse/keys';
import { type Instance, storedTexts, Tracked } from '../../core/change-tracking';
import { notFoundError } from '../../core/not-found';
import type { Context, Runtime } from '../../core/runtime';
import { fillContextDefaults } from '../../input/context-defaults';
import { checkNames, copyInput, fillDefaults, hasValue, requireRecord } from '../../input/normalize';
import { Validator } from '../../input/validator';
import { countRows } from '../../read/find';
import type { SelectionOptions } from '../../read/options';
import { checkWritable } from '../access';
import { lockByKey, lockByKeys, lockRows } from '../locking';
import { withReturning } from '../returning';
import { applyPatch } from '../update/apply-patch';
import { type Change, isComputation } from '../update/change-set';
import { refuseLists, patchedLists, changedLists } from '../update/changed-lists';
import { isChanged } from '../update/dirty-check';
import { runAfterUpdate, runBeforeUpdate } from '../update/flush';
import type { PendingUpdate } from '../update/pending-update';
import { updateLocked } from '../update/update';
import { hasOwnRules, insertNestedTargets, validateUpdate } from '../update/validate';
import { moveRow } from './move-row';

export async function convert(
  context: Context,
  givenKey: unknown,
  type: unknown,
  fields: unknown = {},
  options?: SelectionOptions,
): Promise<Instance> {
  const { runtime, model } = context;
  const to = resolveNewClass(model, type);
  const key = parseOwnKey(model, givenKey);
  const patch = requireRecord(to, fields, 'the fields');
  checkNames(runtime, to, patch, 'the fields');
  const [row] = await withReturning({ runtime, model: to }, 'convert', options, async () => [
    await runtime.connection.transaction(async () => convertRow(runtime, await lockWholeRow(context, key), to, patch)),
  ]);
  return row;
}

function resolveNewClass(model: ModelInfo, type: unknown): ModelInfo {
  if (!model.inheritance) {
    throwQueryError(model, undefined, 'is in no single-table or joined hierarchy, so its rows cannot be converted.');
  }
  const classes = model.root.kinds.filter((one) => !one.abstract);
  const name = typeof type === 'function' ? type.name : describeValue(type);
  return (
    classes.find((one) => one.class === type) ??
    throwQueryError(
      model,
      undefined,
      `cannot be converted to ${name}. Use one of: ${classes.map((one) => one.name).join(', ')}.`,
    )
  );
}

/** The strongest lock, which also keeps others from linking to the row while its referrers are counted. */
async function lockWholeRow(context: Context, key: readonly string[]): Promise<Instance> {
  const { runtime, model } = context;
  if (model.proxy) await lockByKey(context, key, 'live');
  const params = new Params();
  const rows = rowSet(storedModel(model), equalTo(model.key, key, params));
  const [row] = await lockRows(runtime, { ...rows, lock: { strength: 'update' } }, params, 'all');
  if (!row) throw notFoundError(model, key);
  await checkWritable({ runtime, model: rows.model }, [key]);
  return row;
}

async function convertRow(runtime: Runtime, old: Instance, to: ModelInfo, patch: Instance): Promise<Instance> {
  const from = Tracked.get(old)!.layout.model;
  refuseLists(patchedLists(to, patch), 'convert');
  if (from === to) return updateLocked(runtime, old, patch);
  let common = from;
  while (!common.kinds.includes(to)) common = common.parent!;
  const { requestContext } = runtime;
  // Rows that the caller cannot see need the old class too. Those of a tenant's row are all that tenant's.
  const checkLinks = (): Promise<void> =>
    requestContext.unscoped(() => throwIfOldClassIsNeeded(runtime, old, from, to));
  await (from.tenant ? checkLinks() : requestContext.acrossTenants(checkLinks));

  const update = applyPatch(runtime, buildConverted(old, from, common, to), patch, '');
  const { instance } = update;
  fillContextDefaults(runtime, to, instance, common.stored);
  update.changed = to.stored.filter(
    (field) =>
      update.changed.includes(field) ||
      (instance[field.name] !== undefined && isChanged(runtime, field, instance[field.name], Tracked.get(instance)!)),
  );
  await runBeforeUpdate(runtime, update);
  refuseLists(changedLists(runtime, update), 'convert');
  const validator = new Validator(runtime, to);
  const changes = await validateConverted(runtime, validator, update, old, common);
  // Before a foreign key can tell a missing target from a hidden one.
  await validator.finish([{ model: to, instance }]);

  const key = parseOwnKey(from, old);
  const [tenant] = to.tenant ? (tryParseKey([to.tenant], instance) as string[]) : [];
  // Between its statements the row is of neither class, so the scope judges it afterwards.
  await requestContext.unscoped(() => moveRow(runtime, { from, common, to, tenant }, key, changes));
  await checkWritable({ runtime, model: to }, [key]);
  // The row may point to itself, so the classes of its targets are checked again once it has its new one.
  await validator.finish();
  const [row] = await lockByKeys({ runtime, model: to }, [key], 'written');
  await runAfterUpdate(runtime, { ...update, instance: row! });
  return row!;
}

async function throwIfOldClassIsNeeded(runtime: Runtime, old: Instance, from: ModelInfo, to: ModelInfo): Promise<void> {
  const isLost = (model: ModelInfo): boolean => model.kinds.includes(from) && !model.kinds.includes(to);
  const snapshot = Tracked.get(old)!;
  for (const model of runtime.catalog.models) {
    for (const field of model.stored) {
      if (field.kind !== 'to-one' || model.parent?.fields.has(field.name) || !isLost(storedModel(field.target)))
        continue;
      const params = new Params();
      const pointing = equalTo(
        [field],
        field.references.flatMap(({ name }) => storedTexts(snapshot, name)!),
        params,
      );
      // The row's own foreign key does not count if it goes with the old class.
      const others = isLost(model) ? not(equalTo(model.key, parseOwnKey(from, old), params)) : EVERY_ROW;
      const query = rowSet(model, allOf([pointing, others]), 'unfiltered');
      if ((await countRows(runtime, { query, params }, true)) === 0) continue;
      const relation = model.linkOf ?? field;
      const message = `${from.name} cannot become a ${to.name} while ${relation.model.name}.${relation.name} needs it to be a ${field.target.name}. Remove those links first.`;
      throw new ForeignKeyViolationError(message, { model: relation.model.name, field: relation.name });
    }
  }
}

/** An instance of the new class, in which only the fields of the common ancestor count as stored. */
function buildConverted(old: Instance, from: ModelInfo, common: ModelInfo, to: ModelInfo): Instance {
  // Two subclasses that have a field from one mixin mean the same by it.
  const isKept = ({ name, declaredIn, columns }: StoredField): boolean =>
    common.fields.has(name) ||
    (from.fields.get(name)?.declaredIn === declaredIn && columns[0].generatedAs === undefined);
  const kept = Object.fromEntries(to.stored.filter(isKept).map(({ name }) => [name, old[name]]));
  const instance = copyInput(to, kept, false);
  fillDefaults(to, instance);
  const { row, layout } = Tracked.get(old)!;
  const at = new Map([...layout.at].filter(([name]) => common.fields.has(name)));
  Tracked.set(instance, { row, layout: { model: to, at } });
  return instance;
}

async function validateConverted(
  runtime: Runtime,
  validator: Validator,
  update: PendingUpdate,
  old: Instance,
  common: ModelInfo,
): Promise<Change[]> {
  const { model, instance, changed, forced } = update;
  const from = Tracked.get(old)!.layout.model;
  const needsCheck = (field: StoredField): boolean =>
    common.fields.has(field.name) &&
    !field.primaryKey &&
    field !== model.version &&
    field.columns[0].generatedAs === undefined &&
    hasOwnRules(field, from.fields.get(field.name) as StoredField);
  const fields = model.stored.filter(
    (field) => field !== model.discriminator && (changed.includes(field) || needsCheck(field)),
  );
  for (const field of model.stored) {
    const given = forced?.get(field.name);
    if (isComputation(given)) validator.add(field.name, `must be a value, not ${given.kind}(…)`);
    else if (!hasValue(field, instance) && !field.optional) validator.add(field.name, 'is required');
  }
  const input = {
    model,
    values: instance,
    fields: fields.filter((field) => instance[field.name] !== undefined),
    prefix: '',
    subclasses: [model],
  };
  for (const [name, row] of await insertNestedTargets(runtime, input)) instance[name] = row;
  const changes = (await validateUpdate(validator, input, () => Promise.resolve(old)))!;
  return [...changes, { field: model.discriminator!, texts: [model.discriminatorValue!] }];
}
