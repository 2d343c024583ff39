// What one property of a request may hold. class-validator and the library's own validator both run these rules.
import { Allow } from 'class-validator';
import { type ClassConstructor, type ClassTransformOptions, plainToInstance } from 'class-transformer';
import { LIMITS } from '../../limits';
import { Invalid } from '../../model/value-type';
import { isRecord } from '../../util/objects';
import { findTypeMetadata, listTransforms, runTransforms } from '../decorators/transformer-storage';
import { perCatalog } from '../tree/catalogs';
import { isValue, type LinkedField, type ValueField } from '../tree/model-fields';
import {
  findBareProperty,
  getChildNode,
  getKeyProperties,
  getMatchProperties,
  type Property,
  takesKeys,
} from '../tree/node';

export type Plain = Record<string, unknown>;

/** What a property's reader needs from its caller: the library's first pass, or class-transformer. */
export interface ReadContext {
  readonly options?: ClassTransformOptions;
  /** Makes the nested object of a relation. */
  nested(property: Property, given: Plain): object;
  /** Reports a value that may be invalid, so that the validation rules must run. */
  markInvalid(): void;
  /** Called when an object is reduced to its key. */
  onReducedToKey?(given: Plain, kept: Plain, key: readonly Property[]): void;
}

/** Stands where an object was expected, so that class-validator's nested validation adds no message of its own. */
class NotAnObject {}
// A class with no rule at all would be reported as an unknown value.
Allow()(NotAnObject.prototype, 'nothing');
const NOT_AN_OBJECT = Object.freeze(new NotAnObject());
const TOO_LONG = Object.freeze(new NotAnObject());

export function isPlain(value: unknown): value is Plain {
  return isRecord(value) && value !== NOT_AN_OBJECT;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** Ends a list of errors that reached the limit. */
export const FURTHER_ERRORS = `further errors are left out after the first ${LIMITS.requestErrors}`;

/** A request's value for a name that every object inherits, such as `valueOf`, counts only if it was sent. */
export function valueAt(object: Plain, key: string): unknown {
  const value = object[key];
  return typeof value === 'function' && !Object.hasOwn(object, key) ? undefined : value;
}

/** Whether the value is a null or undefined that the property allows, in which case no rule runs. */
export function isAllowedAbsence(property: Property, value: unknown, object: object): boolean {
  if (value === null) return property.field.nullable;
  if (value !== undefined) return false;
  if (!property.required) return true;
  if (property.node.kind === 'ResponseDto' || property.field.kind === 'link-row') return false;
  const namesRow = (parts: readonly Property[]): boolean =>
    parts.length > 0 && parts.every(({ name }) => (object as Plain)[name] !== undefined);
  return namesRow(getKeyProperties(property.node)) || namesRow(getMatchProperties(property.node));
}

/** Returns the error message for an invalid value. */
export function findProblem(property: Property, value: unknown, path = property.key): string | undefined {
  const { field } = property;
  if (value === undefined) return `${path} is required`;
  if (value === null) return `${path} must not be null`;
  if (isValue(field)) {
    const checked = field.type.fromJson(value);
    return checked instanceof Invalid ? `${path} ${checked.message}` : undefined;
  }
  if (!field.many) return findItemProblem(property, value, path);
  if (value === TOO_LONG) return `${path} must be an array of at most ${LIMITS.listLength} items`;
  if (!Array.isArray(value)) return `${path} must be an array`;
  const problems: string[] = [];
  for (let index = 0; index < value.length && problems.length <= LIMITS.requestErrors; index++) {
    const problem = findItemProblem(property, value[index], `${path}.${index}`);
    if (problem) problems.push(problems.length < LIMITS.requestErrors ? problem : FURTHER_ERRORS);
  }
  return problems.length > 0 ? problems.join('; ') : undefined;
}

/** A part of a key is taken under its name in JSON, as responses send it, or under the field's. */
function readKeyPart(object: Plain, { key, name }: Property): unknown {
  const value = valueAt(object, key);
  return value === undefined ? valueAt(object, name) : value;
}

function findItemProblem(property: Property, item: unknown, path: string): string | undefined {
  if (!takesKeys(property)) return isPlain(item) ? undefined : `${path} must be an object`;
  const key = getKeyProperties(getChildNode(property));
  if (isPlain(item)) {
    const problems = key.flatMap((part) => findProblem(part, readKeyPart(item, part), `${path}.${part.key}`) ?? []);
    return problems.length > 0 ? problems.join('; ') : undefined;
  }
  if (key.length === 1 && !Array.isArray(item)) return findProblem(key[0], item, path);
  return `${path} must be ${key.length === 1 ? 'a key or ' : ''}an object with ${key.map((part) => part.key).join(' and ')}`;
}

/** Converts a JSON value to the field's type. An invalid one is returned as it is, for `findProblem` to describe. */
export type Reader = (given: unknown, parent: Plain, context: ReadContext) => unknown;

export const getPropertyReader = perCatalog((property: Property): Reader => {
  const { field } = property;
  const read = isValue(field) ? buildValueReader(field) : buildRelationReader(property, field);
  const transforms = listTransforms(field, 'inbound');
  if (transforms.length === 0) return read;
  return (given, parent, context) => {
    let value = given;
    try {
      value = runTransforms(transforms, 'inbound', given, parent, context.options);
    } catch (error) {
      // A transform is written for good values. A bad one gets its own message.
      if (!findProblem(property, given)) throw error;
    }
    if (value !== undefined) return read(value, parent, context);
    context.markInvalid();
    return undefined;
  };
});

function buildValueReader(field: ValueField): Reader {
  const { fromJson } = field.type;
  const declared = field.type.name === 'json' ? findTypeMetadata(field) : undefined;
  return (given, parent, context) => {
    if (given === null && field.nullable) return null;
    const value = given === null ? undefined : fromJson(given);
    if (value === undefined || value instanceof Invalid) {
      context.markInvalid();
      return given;
    }
    if (!declared?.typeFunction || typeof value !== 'object') return value;
    context.markInvalid();
    const type = declared.typeFunction({ newObject: {}, object: parent, property: field.name });
    return plainToInstance(type as ClassConstructor<object>, withoutPrototypeKeys(value), context.options);
  };
}

function buildRelationReader(property: Property, field: LinkedField): Reader {
  const keysOnly = takesKeys(property);
  const key = getKeyProperties(getChildNode(property));
  const reject = (given: unknown, context: ReadContext): unknown => {
    context.markInvalid();
    return keysOnly ? given : NOT_AN_OBJECT;
  };
  const readBare = key.length === 1 ? getPropertyReader(key[0]) : undefined;
  const readKey = (given: unknown, parent: Plain, context: ReadContext): unknown => {
    if (readBare && typeof given !== 'object') return readBare(given, parent, context);
    if (!isPlain(given) || findItemProblem(property, given, '')) return reject(given, context);
    const kept = Object.fromEntries(
      key.map((part) => [part.name, getPropertyReader(part)(readKeyPart(given, part), given, context)]),
    );
    context.onReducedToKey?.(given, kept, key);
    return kept;
  };
  const readObject = (given: unknown, _: Plain, context: ReadContext): unknown => {
    if (isPlain(given)) return context.nested(property, given);
    const isKey = key.length === 1 && property.node.kind !== 'ResponseDto' && !findProblem(key[0], given);
    const bare = isKey ? key[0] : typeof given !== 'object' && findBareProperty(getChildNode(property));
    return bare ? context.nested(property, { [bare.key]: given }) : reject(given, context);
  };
  const readItem = keysOnly ? readKey : readObject;
  return (given, parent, context) => {
    if (given === null && field.nullable) return null;
    if (!field.many) return readItem(given, parent, context);
    if (!Array.isArray(given)) return reject(given, context);
    if (given.length <= LIMITS.listLength) return given.map((item) => readItem(item, parent, context));
    context.markInvalid();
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
