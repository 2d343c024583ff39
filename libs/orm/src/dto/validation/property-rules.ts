// What one property of a request may hold. class-validator and the library's own validator both run these rules.
import { Allow } from 'class-validator';
import { type ClassConstructor, type ClassTransformOptions, plainToInstance } from 'class-transformer';
import { LIMITS } from '../../limits';
import { Invalid } from '../../model/value-type';
import { runTransforms, transformsOf, typeMetadataOf } from '../decorators/transformer-storage';
import { perCatalog } from '../tree/catalogs';
import { isValue, type LinkedField, type ValueField } from '../tree/model-fields';
import { childOf, keyPropertiesOf, type Property, takesKeys } from '../tree/node';

export type Plain = Record<string, unknown>;

/** The walk over a request that reads a property. */
export interface Reading {
  readonly options?: ClassTransformOptions;
  /** Makes the nested object of a relation. */
  nested(property: Property, given: Plain): object;
  /** Hears of a value that will be refused. */
  doubt(): void;
  /** Hears of an object of which only the key is kept. */
  reduced?(given: Plain, kept: Plain): void;
}

/** Stands where an object was expected, so that class-validator's nested validation adds no message of its own. */
class NotAnObject {}
// A class with no rule at all would be reported as an unknown value.
Allow()(NotAnObject.prototype, 'nothing');
const NOT_AN_OBJECT = Object.freeze(new NotAnObject());
const TOO_LONG = Object.freeze(new NotAnObject());

export function isPlain(value: unknown): value is Plain {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && value !== NOT_AN_OBJECT;
}

/** A request's value for a name that every object inherits, such as `valueOf`, counts only if it was sent. */
export function valueAt(object: Plain, key: string): unknown {
  const value = object[key];
  return typeof value === 'function' && !Object.hasOwn(object, key) ? undefined : value;
}

/** Whether the value is an absence that the property allows, so that no rule looks at it. */
export function isAllowedAbsence(property: Property, value: unknown, object: object): boolean {
  if (value === null) return property.field.nullable;
  if (value !== undefined) return false;
  if (!property.required) return true;
  if (property.shape.kind === 'ResponseDto' || property.field.kind === 'link-row') return false;
  const key = keyPropertiesOf(property.shape);
  return key.length > 0 && key.every(({ name }) => (object as Plain)[name] !== undefined);
}

/** The whole message for a value that does not fit. */
export function problemOf(property: Property, value: unknown, path = property.name): string | undefined {
  const { field } = property;
  if (value === undefined) return `${path} is required`;
  if (value === null) return `${path} must not be null`;
  if (isValue(field)) {
    const checked = field.type.fromJson(value);
    return checked instanceof Invalid ? `${path} ${checked.message}` : undefined;
  }
  if (!field.many) return itemProblem(property, value, path);
  if (value === TOO_LONG) return `${path} must be an array of at most ${LIMITS.listLength} items`;
  if (!Array.isArray(value)) return `${path} must be an array`;
  const problems: string[] = [];
  for (let index = 0; index < value.length && problems.length < LIMITS.requestErrors; index++) {
    const problem = itemProblem(property, value[index], `${path}.${index}`);
    if (problem) problems.push(problem);
  }
  return problems.length > 0 ? problems.join('; ') : undefined;
}

function itemProblem(property: Property, item: unknown, path: string): string | undefined {
  if (!takesKeys(property)) return isPlain(item) ? undefined : `${path} must be an object`;
  const key = keyPropertiesOf(childOf(property));
  if (isPlain(item)) {
    const problems = key.flatMap((part) => problemOf(part, valueAt(item, part.name), `${path}.${part.name}`) ?? []);
    return problems.length > 0 ? problems.join('; ') : undefined;
  }
  if (key.length === 1 && !Array.isArray(item)) return problemOf(key[0], item, path);
  return `${path} must be ${key.length === 1 ? 'a key or ' : ''}an object with ${key.map(({ name }) => name).join(' and ')}`;
}

/** Gives the program's form of a value. One that does not fit stays as it is, for `problemOf` to describe. */
export type Reader = (given: unknown, parent: Plain, reading: Reading) => unknown;

export const readerOf = perCatalog((property: Property): Reader => {
  const { field } = property;
  const read = isValue(field) ? valueReader(field) : relationReader(property, field);
  const transforms = transformsOf(field, 'inbound');
  if (transforms.length === 0) return read;
  return (given, parent, reading) => {
    let value = given;
    try {
      value = runTransforms(transforms, 'inbound', given, parent, reading.options);
    } catch (error) {
      // A transform is written for good values. A bad one gets its own message.
      if (!problemOf(property, given)) throw error;
    }
    if (value !== undefined) return read(value, parent, reading);
    reading.doubt();
    return undefined;
  };
});

function valueReader(field: ValueField): Reader {
  const { fromJson } = field.type;
  const declared = field.type.name === 'json' ? typeMetadataOf(field) : undefined;
  return (given, parent, reading) => {
    if (given === null && field.nullable) return null;
    const value = given === null ? undefined : fromJson(given);
    if (value === undefined || value instanceof Invalid) {
      reading.doubt();
      return given;
    }
    if (!declared?.typeFunction || typeof value !== 'object') return value;
    reading.doubt();
    const type = declared.typeFunction({ newObject: {}, object: parent, property: field.name });
    return plainToInstance(type as ClassConstructor<object>, withoutPrototypeKeys(value), reading.options);
  };
}

function relationReader(property: Property, field: LinkedField): Reader {
  const keysOnly = takesKeys(property);
  const key = keyPropertiesOf(childOf(property));
  const refuse = (given: unknown, reading: Reading): unknown => {
    reading.doubt();
    return keysOnly ? given : NOT_AN_OBJECT;
  };
  const readBare = key.length === 1 ? readerOf(key[0]) : undefined;
  const readKey = (given: unknown, parent: Plain, reading: Reading): unknown => {
    if (readBare && typeof given !== 'object') return readBare(given, parent, reading);
    if (!isPlain(given) || itemProblem(property, given, '')) return refuse(given, reading);
    const kept = Object.fromEntries(key.map((part) => [part.name, readerOf(part)(given[part.name], given, reading)]));
    reading.reduced?.(given, kept);
    return kept;
  };
  const readObject = (given: unknown, _: Plain, reading: Reading): unknown => {
    if (isPlain(given)) return reading.nested(property, given);
    const isKey = key.length === 1 && property.shape.kind !== 'ResponseDto' && !problemOf(key[0], given);
    return isKey ? reading.nested(property, { [key[0].key]: given }) : refuse(given, reading);
  };
  const readItem = keysOnly ? readKey : readObject;
  return (given, parent, reading) => {
    if (given === null && field.nullable) return null;
    if (!field.many) return readItem(given, parent, reading);
    if (!Array.isArray(given)) return refuse(given, reading);
    if (given.length <= LIMITS.listLength) return given.map((item) => readItem(item, parent, reading));
    reading.doubt();
    return TOO_LONG;
  };
}

export const PROTOTYPE_KEYS: ReadonlySet<string> = new Set(['__proto__', 'constructor', 'prototype']);

/** A copy that is safe to give to class-transformer, which takes a `constructor` key for a class. */
export function withoutPrototypeKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutPrototypeKeys);
  if (!isPlain(value) || ![Object.prototype, null].includes(Object.getPrototypeOf(value) as object)) return value;
  const entries = Object.entries(value).filter(([key]) => !PROTOTYPE_KEYS.has(key));
  return Object.fromEntries(entries.map(([key, item]) => [key, withoutPrototypeKeys(item)]));
}
