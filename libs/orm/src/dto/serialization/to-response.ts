import type { KindOf, Plain } from '../../model/field-types';
import type { Class, hidden, Json, Many } from '../../model/markers';
import { serializeView } from './serialize';
import { serializeModels } from './values';
import { requireView } from './view';

type IsUnsent<V> = unknown extends V
  ? false
  : [NonNullable<V>] extends [never]
    ? false
    : KindOf<V> extends 'method'
      ? true
      : typeof hidden extends keyof NonNullable<V>
        ? true
        : false;

/** A `Many` is absent until it is loaded. Results type a loaded one as an array. */
type Presence<V> = IsUnsent<V> extends true ? 'never' : KindOf<V> extends 'to-many' ? 'maybe' : 'as declared';

type SerializedObject<T> = {
  -readonly [K in keyof T as K extends symbol ? never : Presence<T[K]> extends 'as declared' ? K : never]: T[K];
} & { -readonly [K in keyof T as Presence<T[K]> extends 'maybe' ? K : never]?: T[K] } extends infer Sent
  ? { [K in keyof Sent]: Serialized<Sent[K]> }
  : never;

type SerializedPlain<T> = T extends string | number | boolean | null | undefined
  ? T
  : T extends Date | Uint8Array
    ? string
    : T extends { toJSON(): infer Own }
      ? Serialized<Own>
      : T extends Many<infer Item> | readonly (infer Item)[]
        ? Serialized<Item>[]
        : SerializedObject<T>;

/**
 * The type of a value as JSON: dates and bytes are strings, and methods and `Hidden` fields are gone.
 *
 * @example
 * ```ts
 * type ItemMessage = Serialized<ItemView>;
 * ```
 */
export type Serialized<T> = unknown extends T ? T : Json extends T ? T : SerializedPlain<Plain<T>>;

/**
 * What `serialize` gives for a value and the instance type of a DTO.
 *
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type SerializedAs<Value, Row> = Value extends null | undefined
  ? Value
  : Value extends readonly (infer Item)[]
    ? SerializedAs<Item, Row>[]
    : Serialized<Row>;

/**
 * Gives what a response would hold, as plain JSON data, for queues, caches and templates. Without a DTO, each model in
 * the value is written as far as it is loaded, with its computed fields and without hidden or excluded ones.
 *
 * @example
 * ```ts
 * await queue.add('sold', serialize({ item, soldAt: new Date() }));
 * ```
 */
export function serialize<Value>(value: Value): Serialized<Value>;
/**
 * Gives what a route with `@Returns(dto)` would send for a row, a list of rows or a page.
 *
 * @example
 * ```ts
 * await cache.set('items', serialize(await items.find({ as: ItemView }), ItemView));
 * ```
 */
export function serialize<Value extends object | null | undefined, Dto extends Class>(
  value: Value,
  dto: Dto | readonly [Dto],
): SerializedAs<Value, Dto extends { '~result': infer Row } ? Row : InstanceType<Dto>>;
export function serialize(value: unknown, ...given: [dto?: Class | readonly [Class]]): unknown {
  const [dto] = given.flat() as Class[];
  // A DTO that is undefined through a circular import must not widen the result.
  const shaped =
    given.length > 0 ? serializeView(requireView(dto, 'serialize()'), value, () => undefined) : serializeModels(value);
  const text = JSON.stringify(shaped) as string | undefined;
  return text === undefined ? undefined : (JSON.parse(text) as unknown);
}
