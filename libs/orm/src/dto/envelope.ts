// An envelope is an object literal that stands for a wrapper class: `{ articles: [ArticleView], articlesCount: Number }`.
import { ModelError } from '../errors';
import { LIMITS } from '../limits';
import type { Class } from '../model/markers';
import { getValueType, type ValueType } from '../model/value-type';
import { isObject } from '../util/objects';
import { upperFirst } from '../util/strings';
import { type Constructor, ensureDocumented } from './classes';
import { documentProperty, getSchemaName, setDocumentedNames, withDefaultName } from './decorators/swagger-storage';
import { PROTOTYPE_KEYS } from './validation/property-rules';

/** An envelope as it is declared. Each property is a class, `String`, `Number`, `Boolean`, `Date`, an envelope, or a list of one. */
export interface EnvelopeShape {
  readonly [name: string]: Class | EnvelopeShape | readonly (Class | EnvelopeShape)[];
}

/**
 * The value that an envelope describes.
 *
 * @example
 * ```ts
 * const order = { customer: NewCustomer, lines: [NewLine], gift: Boolean };
 * type OrderBody = Envelope<typeof order>; // { customer: NewCustomer; lines: NewLine[]; gift: boolean }
 * ```
 */
export type Envelope<Shape> = Shape extends StringConstructor
  ? string
  : Shape extends NumberConstructor
    ? number
    : Shape extends BooleanConstructor
      ? boolean
      : Shape extends DateConstructor
        ? Date
        : Shape extends Class<infer Instance>
          ? Instance
          : Shape extends readonly (infer Item)[]
            ? Envelope<Item>[]
            : { -readonly [Name in keyof Shape]: Envelope<Shape[Name]> };

/** What a body, a response or a property of an envelope holds. */
export type Content = { readonly isArray: boolean } & (
  | { readonly kind: 'class'; readonly type: Class }
  | { readonly kind: 'value'; readonly type: ValueType }
  | { readonly kind: 'envelope'; readonly members: ReadonlyMap<string, Content> }
);

const VALUE_TYPES = new Map<unknown, ValueType>([
  [String, getValueType('text', {})],
  [Number, getValueType('float', {})],
  [Boolean, getValueType('boolean', {})],
  [Date, getValueType('datetime', {})],
]);

/** Reads the argument of a decorator, which `where` names. */
export function parseContent(given: unknown, where: string, path: readonly string[] = []): Content {
  const isArray = Array.isArray(given);
  const one: unknown = isArray ? given.length === 1 && given[0] : given;
  const value = path.length > 0 && VALUE_TYPES.get(one);
  if (value) return { kind: 'value', type: value, isArray };
  if (typeof one === 'function') return { kind: 'class', type: one as Class, isArray };
  const entries = isObject(one) && Object.getPrototypeOf(one) === Object.prototype ? Object.entries(one) : [];
  if (entries.length === 0 || path.length > LIMITS.inputDepth || entries.some(([name]) => PROTOTYPE_KEYS.has(name))) {
    const found = `but got ${isObject(given) ? 'something else' : String(given)}${path.length > 0 ? ` at "${path.join('.')}"` : ''}`;
    const hint = 'An undefined one usually comes from two files that import each other.';
    throw new ModelError(`${where} takes a class, or a list of one class, or an object of those, ${found}. ${hint}`);
  }
  const members = entries.map(([name, member]) => [name, parseContent(member, where, [...path, name])] as const);
  return { kind: 'envelope', members: new Map(members), isArray };
}

/** The classes that the content names, at any depth. */
export function listClasses(content: Content): Class[] {
  if (content.kind === 'envelope') return [...content.members.values()].flatMap(listClasses);
  return content.kind === 'class' ? [content.type] : [];
}

/** The class itself, or the one that a user would have written for an envelope. `resolve` gives a model's DTO. */
export function toClass(content: Content, resolve: (type: Class) => Class): Class {
  return content.kind === 'envelope' ? createEnvelopeClass(content.members, resolve) : (content.type as Class);
}

function createEnvelopeClass(members: ReadonlyMap<string, Content>, resolve: (type: Class) => Class): Constructor {
  const envelope = class {};
  const names: string[] = [];
  for (const [name, member] of members) {
    const { isArray } = member;
    if (member.kind === 'value') {
      const { schema } = member.type;
      documentProperty(envelope, name, isArray ? { type: 'array', items: schema } : schema);
      continue;
    }
    const type = toClass(member, resolve);
    documentProperty(envelope, name, { type: () => ensureDocumented(resolve(type)), isArray });
    names.push(getSchemaName(type) + (isArray ? 'List' : ''));
  }
  setDocumentedNames(envelope, [...members.keys()]);
  const words = names.length > 0 ? names : [...members.keys()].map((name) => upperFirst(name.replace(/\W/g, '')));
  return withDefaultName(envelope, `${words.join('')}Envelope`);
}
