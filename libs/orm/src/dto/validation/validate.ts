// Validates a request against a DTO.
import type { ValidationError } from 'class-validator';
import { LIMITS } from '../../limits';
import type { Class } from '../../model/markers';
import { Build, type RequestOptions } from './build';
import { Checker, failure, pruned } from './check';
import { isPlain } from './property-rules';

export type { RequestOptions };

export const DEFAULT_OPTIONS: RequestOptions = { validator: {} };

/** The value counts only when there are no errors. They have class-validator's form. */
export interface Verdict {
  readonly value: unknown;
  readonly errors: readonly ValidationError[];
}

function refused(message: string): Verdict {
  return { value: undefined, errors: [failure('body', { isObject: message })] };
}

function conclude(value: unknown, errors: ValidationError[], checker: Checker): Verdict | Promise<Verdict> {
  const verdict = (): Verdict => {
    if (checker.failures === 0) return { value, errors: [] };
    if (!checker.exhausted) return { value, errors: pruned(errors) };
    const omitted = failure('...', {
      maxErrors: `further errors are left out after the first ${LIMITS.requestErrors}`,
    });
    return { value, errors: [...pruned(errors), omitted] };
  };
  return checker.pending.length > 0 ? Promise.all(checker.pending).then(verdict) : verdict();
}

/** It is asynchronous only if a user's validator is. */
export function validateObject(type: Class, given: unknown, options: RequestOptions): Verdict | Promise<Verdict> {
  if (!isPlain(given) || ArrayBuffer.isView(given)) return refused('body must be an object');
  const build = new Build(options);
  const value = build.object(type, given);
  const errors: ValidationError[] = [];
  if (!build.doubtful && !build.custom) return { value, errors };
  const checker = new Checker(build, options.validator);
  checker.object(value, errors);
  return conclude(value, errors, checker);
}

export function validateList(type: Class, given: unknown, options: RequestOptions): Verdict | Promise<Verdict> {
  if (!Array.isArray(given)) return refused('body must be an array');
  if (given.length > LIMITS.listLength) return refused(`body must have at most ${LIMITS.listLength} items`);
  const build = new Build(options);
  const value = Array.from(given, (item) => (isPlain(item) ? build.object(type, item) : build.doubt()));
  const errors: ValidationError[] = [];
  if (!build.doubtful && !build.custom) return { value, errors };
  const checker = new Checker(build, options.validator);
  for (let index = 0; index < value.length && !checker.exhausted; index++) {
    const [item, error] = [value[index], failure(String(index))];
    errors.push(error);
    if (item) checker.object(item, error.children!);
    else checker.fail(error, 'isObject', `${index} must be an object`);
  }
  return conclude(value, errors, checker);
}

export interface Issue {
  readonly path: readonly string[];
  /** As Nest spells it: after the path of the object that holds the property. */
  readonly message: string;
}

export function issuesOf(errors: readonly ValidationError[], above: readonly string[] = []): Issue[] {
  const prefix = above.map((name) => `${name}.`).join('');
  return errors.flatMap(({ property, constraints = {}, children = [] }) => {
    const path = [...above, property];
    const own = Object.values(constraints).map((message) => ({ path, message: prefix + message }));
    return [...own, ...issuesOf(children, path)];
  });
}
