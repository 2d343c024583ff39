import { CONNECTION_RULES, type ConnectionOptions } from '../connection/options';
import type { HttpOptions } from '../dto/http-options';
import type { Class } from '../model/markers';
import type { OrmContext } from '../query/current';
import { MIN_SECRET_LENGTH } from '../repository/core/keyring';
import type { Naming } from '../scanner/naming';
import { SCHEMA_RULES, type SchemaOptions } from '../schema/prepare-schema';
import { aFunction, aList, either, listOf, objectOf, oneOf, type Rule, type Rules } from '../util/option-rules';

/** Options of `Orm.open`, `OrmModule.forRoot` and `heirloom.config.ts`. */
export interface OrmOptions extends ConnectionOptions, SchemaOptions {
  /** Parents and the targets of relations are found from these. Subclasses must be listed. */
  models?: readonly Class[];
  naming?: Naming;
  /** Random secrets of at least 32 characters or bytes. The first encrypts, and all of them decrypt. */
  encryptionKeys?: readonly (string | Uint8Array)[];
  /** For `OrmModule`: what `Current(…)` stands for in a request. It is called when a statement needs a value, and must be synchronous. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the request is that of the application's platform
  context?: (request: any) => Partial<OrmContext>;
  /** For `OrmModule`: false leaves out the pipe, the interceptor and the filter. */
  http?: false | HttpOptions;
}

const aSecret: Rule = {
  expected: `a random string or Buffer of at least ${MIN_SECRET_LENGTH} characters or bytes`,
  accepts: (value) => (typeof value === 'string' || value instanceof Uint8Array) && value.length >= MIN_SECRET_LENGTH,
};

export const ORM_RULES: Rules<OrmOptions> = {
  ...CONNECTION_RULES,
  ...SCHEMA_RULES,
  models: aList,
  context: aFunction,
  naming: objectOf({
    table: aFunction,
    column: aFunction,
    foreignKey: aFunction,
    linkTable: aFunction,
  } satisfies Rules<Naming>),
  encryptionKeys: listOf(aSecret),
  http: either(oneOf(false), objectOf({ unknown: oneOf('drop', 'reject') } satisfies Rules<HttpOptions>)),
};
