// A class's class-validator rules, looked up and sorted once instead of for every object.
import { getMetadataStorage, ValidationTypes, type ValidatorOptions } from 'class-validator';
import type { Class } from '../../model/markers';
import type { ValidatorMetadata } from '../../scanner/decorated';
import { getOrInsert } from '../../util/memoize';
import { finishClass } from '../classes';
import { getExposure } from '../decorators/transformer-storage';
import { findRuleProperty, GENERATED, listClassChain } from '../decorators/validator-metadata';
import { perCatalog } from '../tree/catalogs';
import type { Property } from '../tree/node';

type Constraint = ReturnType<ReturnType<typeof getMetadataStorage>['getTargetValidatorConstraints']>[number];

export interface Check {
  readonly rule: ValidatorMetadata;
  readonly constraint: Constraint;
  /** It repeats what reading the value has checked. */
  readonly generated: boolean;
  /** Kept from the first use, because class-validator's container searches a list. */
  instance?: Constraint['instance'];
}

export interface PropertyRules {
  readonly name: string;
  /** Its name in JSON. */
  readonly key: string;
  readonly property?: Property;
  readonly conditions: readonly ((object: object, value: unknown) => boolean)[];
  /** Those that the options for skipping missing values do not skip. */
  readonly definedChecks: readonly Check[];
  readonly checks: readonly Check[];
  readonly nested?: ValidatorMetadata;
  /** A user wrote one of its rules. */
  readonly hasUserRules: boolean;
}

export type RulePlan = ReadonlyMap<string, PropertyRules>;

const getPlanCache = perCatalog((type: Class) => {
  finishClass(type);
  return new WeakMap<ValidatorOptions, RulePlan>();
});

export function getRulePlan(type: Class, options: ValidatorOptions): RulePlan {
  return getOrInsert(getPlanCache(type), options, () => {
    const { always = false, strictGroups = false, groups } = options;
    const rules = getMetadataStorage().getTargetValidationMetadatas(type, '', always, strictGroups, groups);
    const byName = new Map<string, ValidatorMetadata[]>();
    for (const rule of rules) getOrInsert(byName, rule.propertyName, () => []).push(rule);
    return new Map([...byName].map(([name, own]) => [name, sortRules(type, name, own)]));
  });
}

function sortRules(owner: Class, name: string, rules: readonly ValidatorMetadata[]): PropertyRules {
  const ofType = (type: string): ValidatorMetadata[] => rules.filter((rule) => rule.type === type);
  const listChecks = (type: string): Check[] =>
    ofType(type).flatMap((rule) =>
      getMetadataStorage()
        .getTargetValidatorConstraints(rule.constraintCls)
        .map((constraint) => ({ rule, constraint, generated: rule.name === GENERATED })),
    );
  const runs = ({ name, type }: ValidatorMetadata): boolean =>
    name !== GENERATED && type !== ValidationTypes.CONDITIONAL_VALIDATION && type !== ValidationTypes.WHITELIST;
  const property = rules.map(findRuleProperty).find(Boolean);
  return {
    name,
    key: property?.key ?? getExposure({ name, decoratedIn: listClassChain(owner) }).key,
    property,
    conditions: ofType(ValidationTypes.CONDITIONAL_VALIDATION).map((rule) => rule.constraints[0] as () => boolean),
    definedChecks: listChecks(ValidationTypes.IS_DEFINED),
    checks: listChecks(ValidationTypes.CUSTOM_VALIDATION),
    nested: ofType(ValidationTypes.NESTED_VALIDATION)[0],
    hasUserRules: rules.some(runs),
  };
}
