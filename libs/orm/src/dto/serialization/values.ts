// The JSON form of field values, and of models that no DTO describes.
import { LIMITS } from '../../limits';
import { isModelClass } from '../../model/declarations';
import { isGeneratedToJson } from '../../model/hidden-json';
import type { Class } from '../../model/markers';
import { splitPath } from '../../util/field-path';
import { isObject } from '../../util/objects';
import { getExposure, listTransforms, runTransforms } from '../decorators/transformer-storage';
import { perCatalog } from '../tree/catalogs';
import { getFields, getKeyNames, isHiddenColumn, isValue, type ValueField } from '../tree/model-fields';
import { isPlain, type Plain } from '../validation/property-rules';

export function findModelClass(value: object): Class | undefined {
  const type = (Object.getPrototypeOf(value) as object | null)?.constructor;
  return isModelClass(type) ? type : undefined;
}

/** Undefined for a type that needs no conversion. A handler may also return a value that is already converted. */
export function buildJsonWriter({ type }: ValueField): ((value: unknown) => unknown) | undefined {
  const { toJson } = type;
  if (!toJson) return undefined;
  const isText = (value: unknown): boolean => typeof (Array.isArray(value) ? value[0] : value) === 'string';
  return (value) => (isText(value) ? value : toJson(value));
}

function isLoaded(value: unknown, [name, ...rest]: readonly string[]): boolean {
  if (Array.isArray(value) && name !== undefined) return value.every((item) => isLoaded(item, [name, ...rest]));
  if (name === undefined || value === null) return value !== undefined;
  return isPlain(value) && isLoaded(value[name], rest);
}

/** Reads a computed field, unless its getter would work on fields that were not loaded. */
export function buildComputedGetter({ model, name, options }: ValueField): (row: Plain) => unknown {
  const columns = [...getFields(model).values()].filter((field) => field.kind === 'column' && !isHiddenColumn(field));
  const paths = (options.needs ?? columns.map((field) => field.name)).map((path) => splitPath(path));
  const [direct, deep] = [
    paths.flatMap((path) => (path.length === 1 ? path : [])),
    paths.filter((path) => path.length > 1),
  ];
  return (row) => {
    const ready = direct.every((need) => row[need] !== undefined) && deep.every((path) => isLoaded(row, path));
    return ready || Object.hasOwn(row, name) ? row[name] : undefined;
  };
}

interface Output {
  readonly key: string;
  readonly read?: (row: Plain) => unknown;
  readonly write: (value: unknown, row: Plain, above: object[]) => unknown;
}

/** How each field of a model is sent. One that is never sent maps to null. */
export const getOutputs = perCatalog((model: Class): ReadonlyMap<string, Output | null> => {
  const entries = [...getFields(model)].map(([name, field]): [string, Output | null] => {
    const { key, outbound } = getExposure(field);
    if (!outbound || isHiddenColumn(field)) return [name, null];
    const transforms = listTransforms(field, 'outbound');
    const toJson = isValue(field) ? buildJsonWriter(field) : undefined;
    const write: Output['write'] = (value, row, above) => {
      if (value === null) return null;
      if (transforms.length > 0) return serializeModels(runTransforms(transforms, 'outbound', value, row), above);
      return isValue(field) ? (toJson?.(value) ?? value) : serializeModels(value, above);
    };
    return [name, { key, write, read: field.kind === 'computed' ? buildComputedGetter(field) : undefined }];
  });
  return new Map(entries);
});

function serializeModel(model: Class, row: Plain, above: object[]): Plain {
  const outputs = getOutputs(model);
  const isCircular = above.includes(row);
  const result: Plain = {};
  above.push(row);
  for (const name of isCircular ? getKeyNames(model) : outputs.keys()) {
    const output = outputs.get(name);
    const value = output?.read ? output.read(row) : row[name];
    if (output && value !== undefined) result[output.key] = output.write(value, row, above);
  }
  for (const name of isCircular ? [] : Object.keys(row)) {
    if (!outputs.has(name)) result[name] = serializeModels(row[name], above);
  }
  above.pop();
  return result;
}

/**
 * Replaces the models in a value by their JSON form: what is loaded, with computed fields and without hidden ones.
 * A value that holds no model is returned as it is.
 */
export function serializeModels(value: unknown, above: object[] = []): unknown {
  if (!isObject(value)) return value;
  const model = findModelClass(value);
  if (model) return hasOwnJsonForm(value) ? value : serializeModel(model, value as Plain, above);
  const isContainer = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  if (!isContainer || above.length > LIMITS.jsonDepth || above.includes(value)) return value;
  const container = value as Plain;
  let copy: Plain | undefined;
  above.push(value);
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const item = serializeModels(container[key], above);
    if (item !== container[key])
      (copy ??= (Array.isArray(value) ? [...(value as unknown[])] : { ...value }) as Plain)[key] = item;
  }
  above.pop();
  return copy ?? value;
}

function hasOwnJsonForm(row: object): boolean {
  return 'toJSON' in row && !isGeneratedToJson(row.toJSON);
}
