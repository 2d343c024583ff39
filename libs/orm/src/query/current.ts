import { QueryError } from '../errors';
import { Operator, type Unchecked } from '../model/operator';

/**
 * What is known about the caller. Declare its members once in your application.
 *
 * @example
 * declare module 'nestjs-heirloom' {
 *   interface OrmContext {
 *     user: number | null;
 *   }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- applications add the members
export interface OrmContext {}

/** Any name goes until the application declares some. */
type ContextName = [keyof OrmContext] extends [never] ? string : keyof OrmContext;

type ContextValue<Name> = Name extends keyof OrmContext
  ? unknown extends OrmContext[Name]
    ? Unchecked
    : NonNullable<OrmContext[Name]>
  : Unchecked;

/**
 * Stands for a value of the context, which is bound anew for each call. An undefined value is a `ContextError`. Null
 * equals no row: it does not mean IS NULL.
 *
 * @example
 * await posts.find({ where: { author: Current('user') } });
 */
export function Current<Name extends ContextName>(name: Name): Operator<{ current: ContextValue<Name> }> {
  if (typeof name !== 'string')
    throw new QueryError(`Current takes the name of a context value, but got a ${typeof name}.`);
  return new Operator('Current', [name]);
}
