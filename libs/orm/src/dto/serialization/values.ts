// The JSON form of field values, and of models that no DTO describes.
import { EventEmitter } from 'node:events';
import { LIMITS } from '../../limits';
import { getLineage, isModelClass } from '../../model/declarations';
import { isGeneratedToJson } from '../../model/hidden-json';
import type { Class } from '../../model/markers';
import { memoize } from '../../util/memoize';
import { isObject, isPlainObject } from '../../util/objects';
import { getExposure, listTransforms, runTransforms, transformedNames } from '../decorators/transformer-storage';
import { perCatalog } from '../tree/catalogs';
import { getFields, getKeyNames, isHiddenColumn, isValue, type ValueField } from '../tree/model-fields';
import type { Plain } from '../validation/property-rules';
import { buildComputedGetter } from './computed';

/** Also finds a class that extends a model without being one. */
export function findModelClass(value: object): Class | undefined {
  const type = (Object.getPrototypeOf(value) as object | null)?.constructor;
  if (type === Object || typeof type !== 'function') return undefined;
  return isModelClass(type) || isGeneratedToJson((value as Plain).toJSON) ? (type as Class) : undefined;
}

/** Undefined for a type that needs no conversion. A handler may also return a value that is already converted. */
export function buildJsonWriter({ type }: ValueField): ((value: unknown) => unknown) | undefined {
  const { toJson } = type;
  if (!toJson) return undefined;
  const isText = (value: unknown): boolean => typeof (Array.isArray(value) ? value[0] : value) === 'string';
  return (value) => (isText(value) ? value : toJson(value));
}

interface Output {
  readonly key: string;
  /** `JSON.stringify` writes its name and value as `write` would. */
  readonly asIs: boolean;
  /** A relation without a transform, whose rows have a `toJSON` of their own. */
  readonly leadsOn?: boolean;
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
    const leadsOn = transforms.length === 0 && !isValue(field);
    const converts = transforms.length > 0 || (toJson && isValue(field) && field.type.family !== 'time');
    const read = field.kind === 'computed' ? buildComputedGetter(field) : undefined;
    return [name, { key, write, read, leadsOn, asIs: key === name && !converts }];
  });
  // A property that is no field may be excluded too.
  const decoratedIn = getLineage(model);
  const excluded = decoratedIn
    .flatMap(transformedNames)
    .filter((name) => !getFields(model).has(name) && !getExposure({ name, decoratedIn }).outbound);
  return new Map([...entries, ...excluded.map((name) => [name, null] as const)]);
});

export function serializeModel(model: Class, row: Plain, above: object[]): Plain {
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
  return mapModels(value, serializeModel, above);
}

type ModelMapper = (model: Class, row: Plain, above: object[]) => unknown;

/** Objects whose `toJSON` is running. One that calls `serialize(this)` gets the form that it would have without. */
const converting = new Set<object>();
/** For each walk, the class instances that hold no model. They may form a dense graph that is never sent. */
const getSearched = memoize((_: object[]) => new Set<object>());

/** Follows a value as `JSON.stringify` would, and copies only the objects in which a model was replaced. */
export function mapModels(value: unknown, map: ModelMapper, above: object[]): unknown {
  if (!isObject(value)) return value;
  const model = findModelClass(value);
  const { toJSON } = value as Plain;
  const hasOwnForm = typeof toJSON === 'function' && !isGeneratedToJson(toJSON) && !converting.has(value);
  if (model && !hasOwnForm) return map(model, value as Plain, above);
  if (above.length > LIMITS.jsonDepth || above.includes(value)) return value;
  const isLiteral = Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype;
  if (!isLiteral && (!isPlainObject(value) || value instanceof EventEmitter || getSearched(above).has(value)))
    return value;
  above.push(value);
  const result = hasOwnForm
    ? mapOwnForm(value, map, above, model !== undefined)
    : mapEntries(value as Plain, map, above);
  above.pop();
  if (!isLiteral && result === value) getSearched(above).add(value);
  return result;
}

function mapOwnForm(value: object, map: ModelMapper, above: object[], isModel: boolean): unknown {
  let json: unknown;
  converting.add(value);
  try {
    json = (value as { toJSON(key: string): unknown }).toJSON('');
  } finally {
    converting.delete(value);
  }
  const result = mapModels(json, map, above);
  return result === json && !isModel ? value : result;
}

function mapEntries(container: Plain, map: ModelMapper, above: object[]): unknown {
  let copy: Plain | undefined;
  for (const key of Array.isArray(container) ? container.keys() : Object.keys(container)) {
    const given = container[key];
    const item = mapModels(given, map, above);
    if (Object.is(item, given)) continue;
    (copy ??= (Array.isArray(container) ? [...(container as unknown[])] : { ...container }) as Plain)[key] = item;
  }
  return copy ?? container;
}
