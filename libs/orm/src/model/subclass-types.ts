// What the compiler knows of a hierarchy: the classes that its root lists under `[Subclasses]`.
import type { IsAny, NamesOf, Plain, Properties } from './field-types';
import type { Subclasses } from './markers';

export type IsUnion<K, All = K> = K extends unknown ? ([All] extends [K] ? false : true) : never;

/** Every class that the model's root lists, or `never`. */
export type Listed<T> = typeof Subclasses extends keyof T
  ? IsAny<T> extends true
    ? never
    : NonNullable<T[typeof Subclasses]>
  : never;

/** The target of a many-to-many carries its link row, whatever its class. */
type WithLinks<Subclass, T> = [NamesOf<T, 'link'>] extends [never] ? Subclass : Subclass & Pick<T, NamesOf<T, 'link'>>;

type OrElse<Found, Otherwise> = [Found] extends [never] ? Otherwise : Found;

/** The classes that a row of the model may have: those listed that extend it, or else the model itself. */
export type Variants<T> = [Listed<T>] extends [never] ? T : OrElse<Extract<WithLinks<Listed<T>, T>, T>, T>;

export type KeysOfAny<Union> = Union extends unknown ? keyof Union : never;
export type FieldOfAny<Union, K> = Union extends unknown ? Union[K & keyof Union] : never;

/** The model with the fields of its subclasses too, which `relations`, `select` and `related` may name. */
export type WithSubclasses<T> = [Listed<T>] extends [never]
  ? T
  : T & { [K in Exclude<Properties<Variants<T>>, keyof T>]: FieldOfAny<Variants<T>, K> };

type IsOneText<V> = [V] extends [string] ? (string extends V ? false : IsUnion<V> extends false ? true : false) : false;

/** Those of the names whose type is one literal in some class of the union. */
type Fixed<Union, Names> = Union extends unknown
  ? Names extends keyof Union
    ? IsOneText<Plain<Union[Names]>> extends true
      ? Names
      : never
    : never
  : never;

type DefaultDiscriminator<T, Classes> =
  | Fixed<Classes, 'type'>
  | ('type' extends NamesOf<T, 'managed'> ? (Plain<T['type' & keyof T]> extends string ? 'type' : never) : never);

/**
 * The discriminator's name, or `never`. The compiler does not see `@Model`'s options: it takes a `type` that is managed
 * or one literal, and else the field to which a listed subclass gives one literal.
 */
export type Discriminator<T> = [Listed<T>] extends [never]
  ? 'type' extends keyof T
    ? IsAny<T> extends true
      ? never
      : DefaultDiscriminator<T, T>
    : never
  : OrElse<DefaultDiscriminator<T, Listed<T>>, Fixed<Listed<T>, keyof Listed<T> & string>>;

/** The discriminator of a model that may have subclasses which the compiler was not told of. */
export type OpenDiscriminator<T> = [Listed<T>] extends [never]
  ? Exclude<Discriminator<T>, Fixed<T, Discriminator<T>>>
  : never;

type ValuesBelow<Classes, V, K> = Classes extends V
  ? [Plain<FieldOfAny<V, K>>] extends [Plain<FieldOfAny<Classes, K>>]
    ? never
    : Plain<FieldOfAny<Classes, K>>
  : never;

/**
 * The discriminator with the class's own value. Its declared type also covers those of its subclasses.
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export type Discriminated<V> = {
  [K in Discriminator<V> & keyof V]: Exclude<Plain<V[K]>, ValuesBelow<Listed<V>, V, K>>;
};

/** A class cannot extend a union. So it gets the fields of every member, and remembers the union. */
export type Flattened<Union> =
  true extends IsUnion<Union>
    ? Pick<Union, keyof Union> & {
        [K in Exclude<KeysOfAny<Union>, keyof Union>]?: FieldOfAny<Union, K>;
      } & { readonly '~variants'?: Union }
    : Union;

type Restore<Dto, Union, Added = Exclude<keyof Dto, KeysOfAny<Union> | '~variants'>> = [Added] extends [never]
  ? Union
  : Union & Pick<Dto, Added & keyof Dto>;

/**
 * A class that extends the DTO of a root, as a union that narrows by the discriminator.
 *
 * @example
 * ```ts
 * class NewPayment extends CreateDto(Payment) {}
 * function describe(body: NewPayment) {
 *   const payment = body as VariantOf<NewPayment>;
 *   return payment.type === 'Card' ? payment.lastDigits : payment.iban;
 * }
 * ```
 */
export type VariantOf<Dto> = '~variants' extends keyof Dto
  ? string extends keyof Dto
    ? Dto
    : Restore<Dto, NonNullable<Dto['~variants']>>
  : Dto;
