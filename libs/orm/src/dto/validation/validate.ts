// Validates a request against a DTO.
import type { ValidationError } from 'class-validator';
import { LIMITS } from '../../limits';
import type { Class } from '../../model/markers';
import { InstanceBuilder, type RequestOptions } from './build';
import { Checker, createCutNotice, createError, pruneEmpty } from './check';
import { isPlain } from './property-rules';

export type { RequestOptions };

export const DEFAULT_OPTIONS: RequestOptions = { validator: {} };

/** `value` is usable only when `errors`, which are in class-validator's format, is empty. */
export interface ValidationResult {
  readonly value: unknown;
  readonly errors: readonly ValidationError[];
}

function invalidBody(message: string): ValidationResult {
  return { value: undefined, errors: [createError('body', { isObject: message })] };
}

function collectResult(
  value: unknown,
  errors: ValidationError[],
  checker: Checker,
): ValidationResult | Promise<ValidationResult> {
  const buildResult = (): ValidationResult => {
    if (checker.failures === 0) return { value, errors: [] };
    if (!checker.exhausted) return { value, errors: pruneEmpty(errors) };
    return { value, errors: [...pruneEmpty(errors), createCutNotice()] };
  };
  return checker.pending.length > 0 ? Promise.all(checker.pending).then(buildResult) : buildResult();
}

/** It is asynchronous only if a user's validator is. */
export function validateObject(
  type: Class,
  given: unknown,
  options: RequestOptions,
): ValidationResult | Promise<ValidationResult> {
  if (!isPlain(given) || ArrayBuffer.isView(given)) return invalidBody('body must be an object');
  const builder = new InstanceBuilder(options);
  const value = builder.object(type, given);
  const errors: ValidationError[] = [];
  if (!builder.mayBeInvalid && !builder.hasUserRules) return { value, errors };
  const checker = new Checker(builder, options.validator);
  checker.object(value, errors);
  return collectResult(value, errors, checker);
}

export function validateList(
  type: Class,
  given: unknown,
  options: RequestOptions,
): ValidationResult | Promise<ValidationResult> {
  if (!Array.isArray(given)) return invalidBody('body must be an array');
  if (given.length > LIMITS.listLength) return invalidBody(`body must have at most ${LIMITS.listLength} items`);
  const builder = new InstanceBuilder(options);
  const value = Array.from(given, (item) => (isPlain(item) ? builder.object(type, item) : builder.markInvalid()));
  const errors: ValidationError[] = [];
  if (!builder.mayBeInvalid && !builder.hasUserRules) return { value, errors };
  const checker = new Checker(builder, options.validator);
  for (let index = 0; index < value.length && !checker.exhausted; index++) {
    const [item, error] = [value[index], createError(String(index))];
    errors.push(error);
    if (item) checker.object(item, error.children!);
    else checker.fail(error, 'isObject', `${index} must be an object`);
  }
  return collectResult(value, errors, checker);
}

export interface Issue {
  readonly path: readonly string[];
  /** In Nest's format: prefixed with the path of the object that holds the property. */
  readonly message: string;
}

export function flattenErrors(errors: readonly ValidationError[], above: readonly string[] = []): Issue[] {
  const prefix = above.map((name) => `${name}.`).join('');
  return errors.flatMap(({ property, constraints = {}, children = [] }) => {
    const path = [...above, property];
    const own = Object.values(constraints).map((message) => ({ path, message: prefix + message }));
    return [...own, ...flattenErrors(children, path)];
  });
}
