import type { KindOf, ModelOf, Plain } from '../../model/field-types';
import type { KeyOf, PrimaryKey } from '../../model/markers';
import type { IsUnion } from '../../model/subclass-types';

type KeyPart<V> = KindOf<V> extends 'to-one' ? RowKey<ModelOf<V>> : NonNullable<Plain<V>>;

/** An object with a row's key fields: an instance, a `Ref` or a literal. */
export type KeyObject<T> = { [K in KeyOf<T>]: KeyPart<T[K]> };

/** What stands for one row: an object with its key, or the value of a key that has one field. */
export type RowKey<T> = [KeyOf<T>] extends [never]
  ? string | number
  : KeyObject<T> | (IsUnion<KeyOf<T>> extends true ? never : KeyPart<T[KeyOf<T>]>);

/** Text from a URL is converted. Of a model with neither `id` nor `[PrimaryKey]`, the compiler knows no key. */
type LooseKey<T> = [KeyOf<T>] extends [never]
  ? object
  : IsUnion<KeyOf<T>> extends true
    ? { [K in KeyOf<T>]: LoosePart<T[K]> }
    : | string
      | (KindOf<T[KeyOf<T>]> extends 'to-one'
          ? LooseKey<ModelOf<T[KeyOf<T>]>> | { [K in KeyOf<T>]: LoosePart<T[K]> }
          : never);

type LoosePart<V> = KeyPart<V> | string | (KindOf<V> extends 'to-one' ? LooseKey<ModelOf<V>> : never);

/** Spelt so that the compiler resolves it in generic code, where `T extends { id: number }` is all that it knows. */
type Id<T> = T['id' & keyof T & (typeof PrimaryKey extends keyof T ? never : 'id')];

/** A model's key: its value, an object for a composite key, an instance, or the text from a URL. */
export type Key<T> = RowKey<T> | LooseKey<T> | Id<T>;
