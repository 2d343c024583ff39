import { QueryError } from '../errors';
import { Operator } from '../model/operator';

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

/**
 * Stands for a value of the context, which is bound anew for each call. An undefined value is a `ContextError`. Null
 * equals no row: it does not mean IS NULL.
 *
 * @example
 * await posts.find({ where: { author: Current('user') } });
 */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- it stands wherever a value does
export function Current(name: string): any {
  if (typeof name !== 'string')
    throw new QueryError(`Current takes the name of a context value, but got a ${typeof name}.`);
  return new Operator('Current', [name]);
}
