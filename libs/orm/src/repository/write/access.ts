// The checks of a write against the tenant and the write scope. Statements filter their rows by themselves.
import { ForbiddenError } from '../../errors';
import type { ModelInfo, StoredField, TableColumn } from '../../metadata/catalog';
import { allOf, equalTo, EVERY_ROW, findOwnColumns, not, oneOf } from '../../query/ast/condition';
import type { Condition, ValueColumn } from '../../query/ast/nodes';
import { Params, type Text } from '../../query/ast/parameters';
import { refuseView, rowSet } from '../../query/ast/row-set';
import { hasScope, getWriteScope, isGuarded } from '../../query/ast/visibility';
import { canonicalKey } from '../../query/parse/keys';
import { getTenantSlot } from '../../query/parse/row-filters';
import { planCount } from '../../query/sql/select';
import { isPlainObject } from '../../util/objects';
import { TENANT } from '../../util/tenant-settings';
import type { Instance } from '../core/change-tracking';
import type { Context, Runtime } from '../core/runtime';
import { countRows } from '../read/find';

export const isScoped = (runtime: Runtime, model: ModelInfo): boolean => writeScopeFor(runtime, model) !== EVERY_ROW;

/** What a row must meet for this caller to write it. */
export function writeScopeFor(runtime: Runtime, model: ModelInfo): Condition {
  return hasScope(model) ? getWriteScope(model, runtime.requestContext.lifted) : EVERY_ROW;
}

/** Refuses a view, or a missing context, before a transaction or a hook has started. An insert needs no read scope. */
export function checkCanWrite({ runtime, model }: Context, reads = true): void {
  refuseView(model);
  if (!isGuarded(model)) return;
  const sql = runtime.plans.get(`context ${model.id} ${reads}`, (lifted) =>
    planCount(rowSet(model, getWriteScope(model, lifted), reads ? 'unfiltered' : 'written'), true, lifted),
  );
  runtime.requestContext.resolve(sql);
}

/** Throws unless all of these rows are inside the write scope. They are locked, or have just been written. */
export async function checkWritable({ runtime, model }: Context, keys: readonly (readonly Text[])[]): Promise<void> {
  if (keys.length === 0 || !isScoped(runtime, model)) return;
  const params = new Params();
  const byKey = keys.length === 1 ? equalTo(model.key, keys[0], params) : oneOf(model.key, keys, params);
  const query = rowSet(model, allOf([byKey, not(writeScopeFor(runtime, model))]), 'written');
  if ((await countRows(runtime, { query, params, primary: true }, true)) === 0) return;
  const message = `${model.name}: the row is, or would be, outside what this caller may write.`;
  throw new ForbiddenError(message, { model: model.name });
}

/** Whether writing these columns can take a writable row out of the scope. It errs towards yes. */
export function mayLeaveScope(runtime: Runtime, model: ModelInfo, written: readonly TableColumn[]): boolean {
  const mayChange = (column: ValueColumn): boolean =>
    'expression' in column ||
    column.generatedAs !== undefined ||
    column === model.version?.column ||
    written.includes(column);
  const scope = writeScopeFor(runtime, model);
  return scope !== EVERY_ROW && (findOwnColumns(scope)?.some(mayChange) ?? true);
}

/** Throws if a value for the tenant's column is not the caller's tenant. Undefined stands for a computed one. */
export function checkTenant({ runtime, model }: Context, texts: readonly (Text | undefined)[]): void {
  const { tenant } = model;
  if (!tenant || texts.length === 0 || runtime.requestContext.lifted.tenant) return;
  const own = canonicalKey(tenant.columns, [runtime.requestContext.resolveSlot(getTenantSlot(tenant), model.name)]);
  if (texts.every((text) => text !== undefined && canonicalKey(tenant.columns, [text]) === own)) return;
  const message = `${model.name}.${tenant.name} must be the caller's tenant. Leave it out, or use orm.acrossTenants.`;
  throw new ForbiddenError(message, { model: model.name, field: tenant.name });
}

/** Across tenants, what is done for one row is done in its tenant, so that new rows and links get that one. */
export function inTenantOf<T>({ runtime, model }: Context, row: Instance, work: () => T): T {
  const tenant = findTenantKey({ runtime, model }, row);
  return tenant === undefined ? work() : runtime.requestContext.withValues({ [TENANT]: tenant }, work);
}

/** Across tenants, the key of the tenant that a row or an input names. */
export function findTenantKey({ runtime, model }: Context, row: Instance): unknown {
  if (!model.tenant || !runtime.requestContext.lifted.tenant) return undefined;
  const toKey = (field: StoredField, value: unknown): unknown =>
    field.kind === 'column' || !isPlainObject(value)
      ? value
      : toKey(field.references[0], value[field.references[0].name]);
  return toKey(model.tenant, row[model.tenant.name]);
}
