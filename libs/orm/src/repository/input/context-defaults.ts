// Defaults that are `Current(…)`.
import type { ModelInfo, StoredField } from '../../metadata/catalog';
import { Invalid } from '../../model/column-types/column-type';
import { throwValidationError } from '../../query/parse/arguments';
import { parseKey, parseKeyPart } from '../../query/parse/keys';
import { getTenantSlot } from '../../query/parse/row-filters';
import { memoize } from '../../util/memoize';
import { TENANT } from '../../util/tenant-settings';
import { type Instance, setField } from '../core/change-tracking';
import type { Runtime } from '../core/runtime';
import { hasValue, toReference } from './normalize';

/** The value of a field whose default is `Current(…)`. */
export function readContextDefault(
  { requestContext }: Runtime,
  field: StoredField,
  name = field.defaultFrom!,
): unknown {
  if (field === field.model.tenant) {
    // Across tenants, a new row names its own.
    if (requestContext.lifted.tenant && name === field.defaultFrom) return undefined;
    if (name === TENANT) requestContext.resolveSlot(getTenantSlot(field), field.model.name);
  }
  return requestContext.get(name, field.model.name, (value) => {
    if (field.kind === 'to-one') {
      parseKey(field.model, field.name, field.references, value, true);
      return toReference(field.target, field.references, value, true);
    }
    const parsed = parseKeyPart(field, value, true);
    const accepted = parsed instanceof Invalid ? parsed : field.type.accept(parsed);
    return accepted instanceof Invalid ? throwValidationError(field.model, field.name, accepted.message) : accepted;
  });
}

/** `except` are fields that get their value elsewhere, such as from the row's place in a nested input. */
export function fillContextDefaults(
  runtime: Runtime,
  model: ModelInfo,
  instance: Instance,
  except: readonly StoredField[] = [],
): void {
  for (const field of getContextDefaults(model)) {
    if (hasValue(field, instance) || except.some(({ name }) => name === field.name || name === field.twin?.name))
      continue;
    setField(instance, field, readContextDefault(runtime, field));
  }
}

const getContextDefaults = memoize((model: ModelInfo) =>
  model.stored.filter((field) => field.defaultFrom !== undefined),
);
