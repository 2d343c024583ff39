// What `JSON.stringify` makes of a model.
import { defineToJson } from '../../model/hidden-json';
import type { Class } from '../../model/markers';
import { perCatalog } from '../tree/catalogs';
import type { Plain } from '../validation/property-rules';
import { getOutputs, mapModels, serializeModel } from './values';

const responses = new WeakSet<object>();

/**
 * Marks the models in a handler's result, and returns it unchanged. Whatever writes them as JSON from then on, such as
 * a cache store or a transport, gets the form of a response, while interceptors still see instances.
 */
export function markAsResponse<T>(value: T): T {
  mapModels(value, (_, row) => (responses.add(row), row), []);
  return value;
}

const isWrittenAsIs = perCatalog((model: Class) => [...getOutputs(model).values()].every((output) => output?.asIs));

/** The form of a response without computed fields, whose getters a log line or a copy should not run. */
function toJSON(this: Plain): object {
  const model = this.constructor as Class;
  if (responses.has(this)) return serializeModel(model, this, []);
  if (isWrittenAsIs(model)) return this;
  const outputs = getOutputs(model);
  const result: Plain = {};
  for (const [name, value] of Object.entries(this)) {
    const output = outputs.get(name);
    if (output === null || value === undefined) continue;
    if (output) result[output.key] = output.asIs || output.leadsOn ? value : output.write(value, this, [this]);
    else result[name] = value;
  }
  return result;
}

export function installModelJson(model: Class): void {
  defineToJson(model.prototype as object, toJSON);
}
