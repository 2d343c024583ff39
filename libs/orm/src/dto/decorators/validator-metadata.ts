// The class-validator rules of generated properties.
import {
  getMetadataStorage,
  type ValidationArguments,
  ValidationTypes,
  type ValidatorConstraintInterface,
} from 'class-validator';
import type { Class } from '../../model/markers';
import { Invalid } from '../../model/value-type';
import { getOwnValidators, getUserValidators, type ValidatorMetadata } from '../../scanner/decorated';
import { getOrInsert } from '../../util/memoize';
import { perCatalog } from '../tree/catalogs';
import { getFields, isValue, type ModelField } from '../tree/model-fields';
import { changesRow, type Property, takesKeys } from '../tree/node';
import { findProblem, isAllowedAbsence, isThenable } from '../validation/property-rules';

const storage = getMetadataStorage();

/** Registers a constraint with its instance, so that the container of `useContainer` is never asked for one. */
export function defineConstraint(name: string, async: boolean, instance: ValidatorConstraintInterface): Class {
  const target = class {};
  storage.addConstraintMetadata({ target, name, async, instance });
  return target;
}

function addRule(target: Class, propertyName: string, rule: ValidatorMetadata): void {
  storage.addValidationMetadata({ ...rule, target, propertyName });
}

/** The name of every rule that follows from a field's declaration, as opposed to one that a user wrote. */
export const GENERATED = 'generated';

export function addGeneratedRule(
  target: Class,
  propertyName: string,
  type: string,
  constraint: unknown,
  constraintCls?: Class,
): void {
  const message = type === ValidationTypes.NESTED_VALIDATION ? '$property must be an object' : undefined;
  const rule = {
    type,
    name: GENERATED,
    target,
    propertyName,
    constraintCls,
    constraints: [constraint],
    message,
    always: true,
  };
  storage.addValidationMetadata(rule as unknown as ValidatorMetadata);
}

/** A class and those that it extends, nearest first. */
export function listClassChain(type: Class): Class[] {
  const parent = Object.getPrototypeOf(type) as Class;
  return parent === Function.prototype ? [type] : [type, ...listClassChain(parent)];
}

const propertyIn = ({ constraints }: Pick<ValidationArguments, 'constraints'>): Property => constraints[0] as Property;

const FITS_FIELD = defineConstraint('fitsField', false, {
  validate: (value, args) => !propertyIn(args!).inbound || !findProblem(propertyIn(args!), value),
  defaultMessage: (args) => findProblem(propertyIn(args!), args!.value)!,
});

/** The generated property that a rule checks against its field. Mapped types copy it with the rule. */
export function findRuleProperty(rule: ValidatorMetadata): Property | undefined {
  return rule.constraintCls === FITS_FIELD ? propertyIn(rule) : undefined;
}

/** The generated properties of a DTO, of a subclass of one, or of a mapped type made from one. */
export function collectGeneratedProperties(type: Class): Map<string, Property> {
  const properties = new Map<string, Property>();
  for (const ancestor of listClassChain(type).reverse()) {
    for (const rule of getOwnValidators(ancestor))
      if (findRuleProperty(rule)) properties.set(rule.propertyName, propertyIn(rule));
  }
  return properties;
}

export function addValidators(type: Class, property: Property): void {
  const { name, field, node } = property;
  // No option of class-validator skips a rule of this type.
  addGeneratedRule(type, name, ValidationTypes.IS_DEFINED, property, FITS_FIELD);
  if (!property.inbound) return;
  if (field.nullable || !property.required || node.via) {
    const isChecked = (object: object, value: unknown): boolean => !isAllowedAbsence(property, value, object);
    addGeneratedRule(type, name, ValidationTypes.CONDITIONAL_VALIDATION, isChecked);
  }
  if (!isValue(field) && (property.expanded || node.kind === 'ResponseDto')) {
    addGeneratedRule(type, name, ValidationTypes.NESTED_VALIDATION, property);
  }
  for (const rule of getModelRules(field)) addRule(type, name, rule);
}

/** Whether keys are all that a relation takes is known only with its target, so such a rule is removed later. */
export function dropNeedlessNesting(type: Class): void {
  removeRules(type, (rule) => {
    const generated = rule.name === GENERATED && rule.type === ValidationTypes.NESTED_VALIDATION;
    return generated && takesKeys(propertyIn(rule));
  });
}

export function removeRules(type: Class, matches: (rule: ValidatorMetadata) => boolean): void {
  const rules = getOwnValidators(type);
  if (rules.some(matches)) rules.splice(0, rules.length, ...rules.filter((rule) => !matches(rule)));
}

const modelRules = new Map<ModelField, ValidatorMetadata[]>();

/**
 * The validators written on the model. They see only values of the field's type, and their `@IsOptional` and
 * `@ValidateIf` govern them alone: the column's own rule always holds. One that reads a field which the request leaves
 * open passes here, and the repository runs it on the whole row.
 */
function getModelRules(field: ModelField): ValidatorMetadata[] {
  return getOrInsert(modelRules, field, () => {
    const rules = getUserValidators(field);
    if (rules.length === 0) return rules;
    const conditions = rules.filter((rule) => rule.type === ValidationTypes.CONDITIONAL_VALIDATION);
    const applies = ({ object, value }: ValidationArguments, { validateIf }: ValidatorMetadata): boolean =>
      value !== undefined &&
      value !== null &&
      !(isValue(field) && field.type.parse(value) instanceof Invalid) &&
      conditions.every((rule) => (rule.constraints[0] as (object: object, value: unknown) => boolean)(object, value)) &&
      validateIf?.(object, value) !== false;
    return rules.flatMap((rule) => {
      if (rule.type === ValidationTypes.NESTED_VALIDATION) return isValue(field) ? [rule] : [];
      const [constraint] = rule.constraintCls ? storage.getTargetValidatorConstraints(rule.constraintCls) : [];
      if (!constraint) return [];
      const constraintCls = defineConstraint(constraint.name, constraint.async, {
        validate: (value, given) =>
          runOrDefer(field.model, given!, (args) => !applies(args, rule) || constraint.instance.validate(value, args)),
        defaultMessage: (args) => constraint.instance.defaultMessage?.(args) ?? '',
      });
      return [{ ...rule, constraintCls, validateIf: undefined }];
    });
  });
}

/** The nullable fields that a class holds and that are null in the row if a request leaves them out. */
const getNullWhenAbsent = perCatalog((type: Class): ReadonlySet<string> => {
  // `PartialType` makes a DTO partial by adding a condition to each property.
  const isMadeOptional = (name: string): boolean =>
    getUserValidators({ name, decoratedIn: listClassChain(type) }).some(
      (rule) => rule.type === ValidationTypes.CONDITIONAL_VALIDATION && rule.name !== GENERATED,
    );
  const properties = [...collectGeneratedProperties(type).values()].filter(({ node, field, inbound, name }) => {
    const hasDefault = isValue(field) && (field.options.default ?? field.options.serverDefault) !== undefined;
    return !changesRow(node) && inbound && field.nullable && !hasDefault && !isMadeOptional(name);
  });
  return new Set(properties.map(({ name }) => name));
});

/** Runs a model's rule on a request, and passes if it read a member of the model that the request does not settle. */
function runOrDefer(
  model: Class,
  args: ValidationArguments,
  validate: (args: ValidationArguments) => boolean | Promise<boolean>,
): boolean | Promise<boolean> {
  let undecidable = false;
  const object = new Proxy(args.object, {
    get(target, name): unknown {
      const value: unknown = Reflect.get(target, name);
      if (value !== undefined || typeof name !== 'string') return value;
      const isMember = getFields(model).has(name) || name in (model.prototype as object);
      undecidable ||= isMember && name !== 'toJSON' && !getNullWhenAbsent(target.constructor as Class).has(name);
      return value;
    },
  });
  const excuse = (error: unknown): boolean => {
    if (undecidable) return true;
    throw error;
  };
  try {
    const result = validate({ ...args, object });
    return isThenable(result) ? result.then((valid) => valid || undecidable, excuse) : result || undecidable;
  } catch (error) {
    return excuse(error);
  }
}

/** class-validator lets one rule in a subclass drop all inherited ones of its type. Here a rule only adds. */
export const keepInheritedRules = perCatalog((type: Class): void => {
  const own = getOwnValidators(type);
  if (own.length === 0 || listClassChain(type).length === 1) return;
  const redefined = new Set(own.filter(findRuleProperty).map((rule) => rule.propertyName));
  const generated = collectGeneratedProperties(type);
  const shadowed = listClassChain(type)
    .slice(1)
    .flatMap(getOwnValidators)
    .filter(({ propertyName: name }) => generated.has(name) && !redefined.has(name))
    .filter((rule) => own.some((mine) => mine.propertyName === rule.propertyName && mine.type === rule.type));
  for (const rule of shadowed) {
    const isCopy = (mine: ValidatorMetadata): boolean =>
      mine.propertyName === rule.propertyName &&
      mine.type === rule.type &&
      mine.constraintCls === rule.constraintCls &&
      mine.constraints === rule.constraints;
    if (!own.some(isCopy)) addRule(type, rule.propertyName, rule);
  }
});
