// https://standardschema.dev: lets any library that takes a schema take a DTO class.
import type { Class } from '../model/markers';
import { DEFAULT_OPTIONS, issuesOf, validateObject, type Verdict } from './validation/validate';

/** What `~standard.validate` gives. */
export type StandardResult<T> =
  | { readonly value: T; readonly issues?: undefined }
  | { readonly issues: readonly { readonly message: string; readonly path: readonly string[] }[] };

/** The Standard Schema of a DTO class. */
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
      return standardSchemaOf(this, validate);
    },
  });
}

function standardSchemaOf(type: Class, validate: typeof validateObject): StandardSchema<unknown> {
  const resultOf = ({ value, errors }: Verdict): StandardResult<unknown> =>
    errors.length > 0 ? { issues: issuesOf(errors) } : { value };
  return {
    version: 1,
    vendor: 'nestjs-heirloom',
    validate(value) {
      const verdict = validate(type, value, DEFAULT_OPTIONS);
      return verdict instanceof Promise ? verdict.then(resultOf) : resultOf(verdict);
    },
  };
}
