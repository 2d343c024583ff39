// The second pass over a request: runs class-validator's rules from their plans, with its results and messages.
import { type ValidationArguments, ValidationError, type ValidatorOptions } from 'class-validator';
import { LIMITS } from '../../limits';
import type { Class } from '../../model/markers';
import type { ValidatorMetadata } from '../../scanner/decorated';
import { isHiddenColumn, isValue } from '../tree/model-fields';
import type { InstanceBuilder } from './build';
import { FURTHER_ERRORS, isThenable, type Plain } from './property-rules';
import { type Check, getRulePlan, type PropertyRules } from './rule-plan';

export function createError(property: string, constraints: Record<string, string> = {}): ValidationError {
  const error = new ValidationError();
  error.property = property;
  error.children = [];
  error.constraints = constraints;
  return error;
}

export function createCutNotice(): ValidationError {
  return createError('...', { maxErrors: FURTHER_ERRORS });
}

/** A json value may have a `constructor` of its own. */
function getConstructor(object: object): Class {
  return (Object.getPrototypeOf(object) as object).constructor as Class;
}

function toItems(value: unknown): unknown[] | undefined {
  if (Array.isArray(value)) return value as unknown[];
  return value instanceof Set || value instanceof Map ? [...(value.values() as Iterable<unknown>)] : undefined;
}

function formatMessage(template: ValidatorMetadata['message'], args: ValidationArguments): string {
  let message = typeof template === 'function' ? template(args) : (template ?? '');
  if (!message.includes('$')) return message;
  args.constraints?.forEach((constraint: unknown, index) => {
    const text = Array.isArray(constraint) ? constraint.join(', ') : String(constraint);
    message = message.replaceAll(`$constraint${index + 1}`, text);
  });
  if (['string', 'boolean', 'number'].includes(typeof args.value)) {
    message = message.replaceAll('$value', () => String(args.value));
  }
  return message.replaceAll('$property', args.property).replaceAll('$target', args.targetName);
}

export class Checker {
  readonly pending: PromiseLike<unknown>[] = [];
  failures = 0;

  constructor(
    private readonly builder: InstanceBuilder,
    private readonly options: ValidatorOptions,
  ) {}

  /** The error limit is reached, so checking stops. */
  get exhausted(): boolean {
    return this.failures >= LIMITS.requestErrors;
  }

  object(object: object, errors: ValidationError[]): void {
    const plan = getRulePlan(getConstructor(object), this.options);
    if (this.builder.extraErrors) this.addExtraErrors(object, errors);
    const { mayBeInvalid, hasNestedUserRules } = this.builder;
    for (const rules of plan.values()) {
      if (mayBeInvalid || rules.hasUserRules || (hasNestedUserRules && rules.nested))
        this.property(object, rules, errors);
    }
  }

  fail(error: ValidationError, name: string, message: string): void {
    error.constraints![name] = message;
    this.failures++;
  }

  private addExtraErrors(object: object, errors: ValidationError[]): void {
    for (const [property, name, message] of this.builder.extraErrors?.get(object) ?? []) {
      if (!this.exhausted) this.fail(errors[errors.push(createError(property)) - 1], name, message);
    }
  }

  private property(object: object, rules: PropertyRules, errors: ValidationError[]): void {
    const value = (object as Plain)[rules.name];
    for (const applies of rules.conditions) if (!applies(object, value)) return;
    const error = createError(rules.key);
    errors.push(error);
    const secret = isHiddenColumn(rules.property?.field);
    // An object may hold a hidden field.
    const shown = !secret && !rules.nested && (!rules.property || isValue(rules.property.field));
    if (shown && this.options.validationError?.value !== false) error.value = value;
    for (const check of rules.definedChecks) this.run(check, object, value, error, secret);
    if (this.skips(value)) return;
    for (const check of rules.checks) this.run(check, object, value, error, secret);
    if (rules.nested) this.nested(rules, value, error);
    else if (this.builder.extraErrors && rules.property) this.keys(value, error);
  }

  private skips(value: unknown): boolean {
    const { skipMissingProperties, skipNullProperties, skipUndefinedProperties } = this.options;
    if (value === undefined) return Boolean(skipMissingProperties || skipUndefinedProperties);
    return value === null && Boolean(skipMissingProperties || skipNullProperties);
  }

  private stopsAt(error: ValidationError): boolean {
    return this.options.stopAtFirstError === true && Object.keys(error.constraints!).length > 0;
  }

  private run(check: Check, object: object, value: unknown, error: ValidationError, secret: boolean): void {
    const { rule, constraint, generated } = check;
    if ((generated && !this.builder.mayBeInvalid) || this.stopsAt(error) || rule.validateIf?.(object, value) === false)
      return;
    const { propertyName: property, constraints } = rule;
    const args = { targetName: object.constructor.name, property, object, value, constraints };
    const instance = (check.instance ??= constraint.instance);
    const record = (valid: unknown): void => {
      if (valid) return;
      const name = constraint.name || rule.type;
      // The client knows the property by its name in JSON.
      const named = { ...args, property: error.property };
      const standard = this.options.dismissDefaultMessages ? undefined : instance.defaultMessage?.(named);
      this.fail(
        error,
        name,
        formatMessage(rule.message || standard || '', secret ? { ...named, value: '***' } : named),
      );
      if (rule.context) (error.contexts ??= {})[name] = rule.context as unknown;
    };
    const results = rule.each ? toItems(value)?.map((item) => instance.validate(item, args)) : undefined;
    const result = results ? allPass(results) : instance.validate(value, args);
    if (isThenable(result)) this.pending.push(result.then(record));
    else record(result);
  }

  private nested(rules: PropertyRules, value: unknown, error: ValidationError): void {
    if (value === undefined || this.stopsAt(error)) return;
    const items = toItems(value);
    if (items) {
      for (let index = 0; index < items.length && !this.exhausted; index++) {
        if (this.skips(items[index])) continue;
        const child = createError(String(index));
        error.children!.push(child);
        this.nested(rules, items[index], child);
      }
    } else if (value instanceof Object) {
      this.dropUnknown(value, error.children!);
      this.object(value, error.children!);
    } else {
      const rule = rules.nested!;
      const args = { targetName: 'Function', property: rules.key, object: {}, value, constraints: rule.constraints };
      this.fail(error, rule.type, formatMessage(rule.message, args));
    }
  }

  /** For the objects that class-transformer made. Those of the first pass have no unknown property. */
  private dropUnknown(object: object, errors: ValidationError[]): void {
    if (!this.builder.mayBeInvalid && getConstructor(object) !== Object) return;
    const plan = getRulePlan(getConstructor(object), this.options);
    for (const name of Object.keys(object)) {
      if (plan.has(name)) continue;
      if (!this.options.forbidNonWhitelisted) delete (object as Plain)[name];
      else if (!this.exhausted) {
        this.fail(
          errors[errors.push(createError(name)) - 1],
          'whitelistValidation',
          `property ${name} should not exist`,
        );
      }
    }
  }

  /** Objects that stand for a key have no rules of their own, but can hold unknown properties. */
  private keys(value: unknown, error: ValidationError): void {
    if (!Array.isArray(value)) return this.addExtraErrors(value as object, error.children!);
    value.forEach((item: object, index) => {
      if (!this.builder.extraErrors!.has(item)) return;
      const child = createError(String(index));
      error.children!.push(child);
      this.addExtraErrors(item, child.children!);
    });
  }
}

function allPass(results: readonly unknown[]): boolean | Promise<boolean> {
  return results.some(isThenable) ? Promise.all(results).then((all) => all.every(Boolean)) : results.every(Boolean);
}

/** Errors are created before their checks run. This removes those that stayed empty. */
export function pruneEmpty(errors: readonly ValidationError[]): ValidationError[] {
  return errors.filter((error) => {
    if (error.children!.length > 0) error.children = pruneEmpty(error.children!);
    if (Object.keys(error.constraints!).length > 0) return true;
    error.constraints = undefined;
    return error.children!.length > 0;
  });
}
