// Validates what `@DtoBody` was told to expect: a class, a list, or an envelope around them.
import type { ValidationError } from 'class-validator';
import type { Content } from '../../dto/envelope';
import type { RequestOptions } from '../../dto/validation/build';
import { createCutNotice, createError } from '../../dto/validation/check';
import { isPlain, type Plain, PROTOTYPE_KEYS, valueAt } from '../../dto/validation/property-rules';
import type { ValidationResult } from '../../dto/validation/validate';
import { LIMITS } from '../../limits';
import { Invalid } from '../../model/value-type';
import { buildListValidator, buildObjectValidator, type Validate } from './request-types';

/** Checks the value that an object or a list holds under `name`. */
type CheckMember = (name: string, given: unknown, options: RequestOptions) => Promise<ValidationResult>;

function refuse(name: string, rule: string, problem: string): ValidationResult {
  return { value: undefined, errors: [createError(name, { [rule]: `${name} ${problem}` })] };
}

function findShapeFault(name: string, given: unknown, isArray: boolean): ValidationResult | undefined {
  if (!isArray)
    return isPlain(given) && !ArrayBuffer.isView(given) ? undefined : refuse(name, 'isObject', 'must be an object');
  if (!Array.isArray(given)) return refuse(name, 'isArray', 'must be an array');
  const most = LIMITS.listLength;
  return given.length > most ? refuse(name, 'arrayMaxSize', `must have at most ${most} items`) : undefined;
}

export function buildBodyValidator(content: Content): Validate {
  const validate = buildValidator(content);
  if (content.kind === 'class') return validate;
  return (given = {}, options) => findShapeFault('body', given, content.isArray) ?? validate(given, options, false);
}

function buildValidator(content: Content): Validate {
  if (content.kind === 'class') return (content.isArray ? buildListValidator : buildObjectValidator)(content.type);
  if (content.kind === 'envelope' && !content.isArray) return buildEnvelopeValidator(content.members);
  const check = buildMemberCheck({ ...content, isArray: false });
  return async (given, options) => {
    const [value, errors]: [unknown[], ValidationError[]] = [[], []];
    for (const [index, item] of (given as unknown[]).entries()) {
      if (errors.length >= LIMITS.requestErrors) return { value, errors: [...errors, createCutNotice()] };
      const result = await check(String(index), item, options);
      value.push(result.value);
      errors.push(...result.errors);
    }
    return { value, errors };
  };
}

function buildEnvelopeValidator(members: ReadonlyMap<string, Content>): Validate {
  const checks = [...members].map(([name, member]) => [name, buildMemberCheck(member)] as const);
  return async (given, options) => {
    const value: Plain = {};
    const errors = (options.validator.forbidNonWhitelisted ? Object.keys(given as Plain) : [])
      .filter((name) => !members.has(name) && !PROTOTYPE_KEYS.has(name))
      .slice(0, LIMITS.requestErrors)
      .map((name) => createError(name, { whitelistValidation: `property ${name} should not exist` }));
    for (const [name, check] of checks) {
      const result = await check(name, valueAt(given as Plain, name), options);
      value[name] = result.value;
      errors.push(...result.errors);
    }
    return { value, errors };
  };
}

function buildMemberCheck(content: Content): CheckMember {
  const single = content.kind === 'value' && !content.isArray ? content.type : undefined;
  const validate = single ? undefined : buildValidator(content);
  return async (name, given, options) => {
    if (given === undefined) return refuse(name, 'isDefined', 'is required');
    if (single) {
      const value = given === null ? new Invalid('must not be null') : single.parse(given);
      return value instanceof Invalid ? refuse(name, 'fitsType', value.message) : { value, errors: [] };
    }
    const fault = findShapeFault(name, given, content.isArray);
    if (fault) return fault;
    const { value, errors } = await validate!(given, options, false);
    const parent = Object.assign(createError(name), { constraints: undefined, children: [...errors] });
    return { value, errors: errors.length > 0 ? [parent] : [] };
  };
}
