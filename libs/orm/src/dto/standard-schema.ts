// https://standardschema.dev: lets any library that takes a schema take a DTO class.
import type { Class } from '../model/markers';
import { DEFAULT_OPTIONS, flattenErrors, validateObject, type ValidationResult } from './validation/validate';

/** The result of `~standard.validate`. */
export type StandardResult<T> =
  | { readonly value: T; readonly issues?: undefined }
  | { readonly issues: readonly { readonly message: string; readonly path: readonly string[] }[] };

/**
 * The Standard Schema of a DTO class.
 *
 * Not for use in applications: it is exported only so that declaration files can name it.
 */
export interface StandardSchema<T> {
  readonly version: 1;
  readonly vendor: string;
  readonly validate: (value: unknown) => StandardResult<T> | Promise<StandardResult<T>>;
  readonly types?: { readonly input: unknown; readonly output: T };
}

/** Gives a class its static `~standard`. Read on a subclass, it validates against that subclass. */
export function withStandardSchema<C extends Class>(type: C, validate = validateObject): C {
  if (Object.hasOwn(type, '~standard')) return type;
  return Object.defineProperty(type, '~standard', {
    configurable: true,
    get(this: Class) {
      return buildStandardSchema(this, validate);
    },
  });
}

function buildStandardSchema(type: Class, validate: typeof validateObject): StandardSchema<unknown> {
  const toStandardResult = ({ value, errors }: ValidationResult): StandardResult<unknown> =>
    errors.length > 0 ? { issues: flattenErrors(errors) } : { value };
  return {
    version: 1,
    vendor: 'nestjs-heirloom',
    validate(value) {
      const result = validate(type, value, DEFAULT_OPTIONS);
      return result instanceof Promise ? result.then(toStandardResult) : toStandardResult(result);
    },
  };
}
