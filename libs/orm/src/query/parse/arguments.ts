// The wording of errors about a call's arguments.
import { QueryError, ValidationError } from '../../errors';
import { LIMITS } from '../../limits';
import type { ModelInfo } from '../../metadata/catalog';
import { isPlainObject } from '../../util/objects';
import { suggestName } from '../../util/strings';

export function throwQueryError(model: ModelInfo, field: string | undefined, problem: string): never {
  throw new QueryError(`${model.name}${field === undefined ? '' : `.${field}`} ${problem}`, {
    model: model.name,
    field,
  });
}

export function throwValidationError(model: ModelInfo, path: string, message: string): never {
  throw new ValidationError([{ path, message: `${path} ${message}` }], { model: model.name });
}

export function throwUnknownField(model: ModelInfo, given: string, use: string): never {
  const name = given.slice(0, 100);
  const subclass = model.kinds.find((subclass) => subclass.fields.has(name));
  const advice = subclass
    ? `It belongs to ${subclass.name}: use that repository${use === 'where' ? `, or InstanceOf(${subclass.name}, { … })` : ''}.`
    : suggestName(name, model.fields.keys());
  throw new QueryError(`${model.name} has no field "${name}" (in ${use}). ${advice}`, {
    model: model.name,
    field: name,
  });
}

export function describeValue(value: unknown): string {
  if (value === undefined || value === null) return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  return Array.isArray(value) ? 'a list' : `an instance of ${Object.prototype.toString.call(value).slice(8, -1)}`;
}

/** A misspelt option would be ignored, and a condition written without `where` would match every row. */
export function checkCallOptions(model: ModelInfo, call: string, options: unknown, known: readonly string[]): void {
  if (!isPlainObject(options))
    throwQueryError(model, undefined, `${call} takes an object of options, but got ${describeValue(options)}.`);
  for (const name of Object.keys(options)) {
    if (known.includes(name)) continue;
    const advice = model.fields.has(name) && known.includes('where') ? 'Put it in where.' : suggestName(name, known);
    throwQueryError(model, undefined, `${call} has no option "${name.slice(0, 100)}". ${advice}`);
  }
}

export function checkLength(model: ModelInfo, path: string, list: readonly unknown[]): void {
  if (list.length > LIMITS.listLength)
    throwValidationError(model, path, `must hold at most ${LIMITS.listLength} items`);
}

/** A flag from parsed JSON, such as the text 'false', must not count as true. */
export function parseFlag(model: ModelInfo, name: string, value: unknown): boolean {
  if (value === undefined || typeof value === 'boolean') return value === true;
  return throwValidationError(model, name, 'must be true or false');
}
