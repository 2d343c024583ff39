// The first pass over a request: makes the DTO instances, converting and checking each generated property once.
import { type ClassTransformOptions, Exclude, plainToInstance, type TransformMetadata } from 'class-transformer';
import type { ValidatorOptions } from 'class-validator';
import { LIMITS } from '../../limits';
import type { Class } from '../../model/markers';
import { getOrInsert } from '../../util/memoize';
import { isObject } from '../../util/objects';
import { chooseVariant, type Constructor, getDtoClass, getVariantClasses } from '../classes';
import {
  copyTransforms,
  getExposure,
  isGeneratedTransform,
  listTransforms,
  runTransforms,
  transformedNames,
} from '../decorators/transformer-storage';
import { listClassChain } from '../decorators/validator-metadata';
import { perCatalog } from '../tree/catalogs';
import { getChildNode, type Property } from '../tree/node';
import {
  getPropertyReader,
  isAllowedAbsence,
  type Plain,
  PROTOTYPE_KEYS,
  type ReadContext,
  type Reader,
  valueAt,
  withoutPrototypeKeys,
} from './property-rules';
import { getRulePlan, type RulePlan } from './rule-plan';

/** The options of a stock `ValidationPipe` that apply to the library's validation too. */
export interface RequestOptions {
  readonly validator: ValidatorOptions;
  readonly transformer?: ClassTransformOptions;
}

interface Step {
  readonly property: Property;
  readonly read: Reader;
  /** Those that a subclass added. They run after the conversion, as in class-transformer. */
  readonly transforms: readonly TransformMetadata[];
}

interface BuildPlan {
  readonly type: Constructor;
  readonly polymorphic: boolean;
  readonly steps: readonly Step[];
  readonly keys: ReadonlySet<string>;
  readonly hasUserRules: boolean;
  /** The properties that a user added, by their name in JSON. */
  readonly added: ReadonlyMap<string, string>;
  /** A class with only their decorators, for class-transformer to fill. */
  readonly addedClass?: Constructor;
  readonly addedAreTransformed: boolean;
}

/** The plans for one set of options, by class, and by the property whose objects they build. */
const getPlanCache = perCatalog((_: ValidatorOptions) => new Map<Class | Property, BuildPlan>());

function planBuild(type: Constructor, rules: RulePlan): BuildPlan {
  const decoratedIn = listClassChain(type);
  const steps: Step[] = [];
  const keys = new Set<string>();
  const added = new Map<string, string>();
  for (const { name, property } of rules.values()) {
    const { key, inbound } = getExposure({ name, decoratedIn });
    keys.add(property?.key ?? key);
    if (!inbound) continue;
    if (!property) added.set(key, name);
    const all = listTransforms({ name, decoratedIn }, 'inbound');
    const transforms = all.slice(all.findLastIndex(isGeneratedTransform) + 1);
    if (property) steps.push({ property, read: getPropertyReader(property), transforms });
  }
  const transformed = new Set(decoratedIn.flatMap(transformedNames));
  return {
    type,
    polymorphic: getVariantClasses(type) !== undefined,
    steps,
    keys,
    hasUserRules: [...rules.values()].some(({ hasUserRules }) => hasUserRules),
    added,
    addedClass: added.size > 0 ? buildAddedClass(type, steps, [...added.values()]) : undefined,
    addedAreTransformed: [...added.values()].some((name) => transformed.has(name)),
  };
}

function buildAddedClass(type: Class, steps: readonly Step[], names: readonly string[]): Constructor {
  const target = class {};
  for (const { property } of steps) Exclude()(target.prototype, property.key);
  for (const name of names) {
    copyTransforms({ name, decoratedIn: listClassChain(type) }, target);
    const emitted: unknown = Reflect.getMetadata('design:type', type.prototype as object, name);
    Reflect.defineMetadata('design:type', emitted, target.prototype, name);
  }
  return target;
}

function isTooDeep(value: unknown, levels: number): boolean {
  if (!isObject(value) || ArrayBuffer.isView(value)) return false;
  return levels === 0 || Object.values(value).some((item) => isTooDeep(item, levels - 1));
}

/** Builds the DTO instances of one request, and records what the second pass has to check. */
export class InstanceBuilder implements ReadContext {
  /** Some generated rule may fail, so the second pass must run them. */
  mayBeInvalid = false;
  /** Some class has a rule that a user wrote. */
  hasUserRules = false;
  /** The class of a nested object has such a rule. */
  hasNestedUserRules = false;
  /** Errors that come from no rule, as [property, constraint name, message], by the object that they belong to. */
  extraErrors?: Map<object, [string, string, string][]>;
  readonly options?: ClassTransformOptions;
  private readonly plans: Map<Class | Property, BuildPlan>;

  constructor(private readonly request: RequestOptions) {
    this.options = request.transformer;
    this.plans = getPlanCache(request.validator);
  }

  markInvalid(): void {
    this.mayBeInvalid = true;
  }

  nested(property: Property, given: Plain): object {
    const plan = this.plans.get(property) ?? this.plan(property, getDtoClass(getChildNode(property)));
    if (plan.hasUserRules || plan.polymorphic) this.hasNestedUserRules = true;
    return this.fill(plan, given);
  }

  onReducedToKey(given: Plain, kept: Plain, key: readonly Property[]): void {
    if (!this.request.validator.forbidNonWhitelisted) return;
    this.rejectUnknown(kept, given, new Set(key.flatMap((part) => [part.key, part.name])));
  }

  object(type: Class, given: Plain): object {
    return this.fill(this.getPlan(type), given);
  }

  private getPlan(type: Class): BuildPlan {
    return this.plans.get(type) ?? this.plan(type, type);
  }

  private plan(key: Class | Property, type: Class): BuildPlan {
    const plan = planBuild(type as Constructor, getRulePlan(type, this.request.validator));
    this.plans.set(key, plan);
    return plan;
  }

  private fill(declared: BuildPlan, given: Plain): object {
    const plan = declared.polymorphic ? this.getPlan(chooseVariant(declared.type, given)) : declared;
    const instance = new plan.type() as Plain;
    let missing: Property[] | undefined;
    for (const { property, read, transforms } of plan.steps) {
      const raw = valueAt(given, property.key);
      if (raw === undefined) {
        if (property.required || instance[property.name] !== undefined) (missing ??= []).push(property);
      } else if (transforms.length === 0) {
        instance[property.name] = read(raw, given, this);
      } else {
        instance[property.name] = runTransforms(transforms, 'inbound', read(raw, given, this), given, this.options);
        this.markInvalid();
      }
    }
    if (missing?.some((property) => !isAllowedAbsence(property, instance[property.name], instance))) this.markInvalid();
    if (plan.addedClass) this.fillAdded(plan, instance, given);
    if (plan.hasUserRules) this.hasUserRules = true;
    if (this.request.validator.forbidNonWhitelisted) this.rejectUnknown(instance, given, plan.keys);
    return instance;
  }

  private fillAdded(plan: BuildPlan, instance: Plain, given: Plain): void {
    const direct = !plan.addedAreTransformed && !this.options?.enableImplicitConversion;
    const safe: Plain = {};
    for (const key of direct ? plan.added.keys() : plan.keys) {
      const value = valueAt(given, key);
      if (value === undefined) continue;
      if (!isTooDeep(value, LIMITS.jsonDepth)) safe[key] = withoutPrototypeKeys(value);
      else if (plan.added.has(key)) {
        this.addError(instance, key, 'maxDepth', `${key} must not be nested more than ${LIMITS.jsonDepth} levels deep`);
      }
    }
    const values = direct ? safe : (plainToInstance(plan.addedClass!, safe, this.options) as Plain);
    // class-transformer may have made generated DTOs, whose rules nothing has run yet.
    if (!direct) this.markInvalid();
    for (const name of plan.added.values()) if (valueAt(values, name) !== undefined) instance[name] = values[name];
  }

  private rejectUnknown(object: object, given: Plain, known: ReadonlySet<string>): void {
    for (const key of Object.keys(given)) {
      if (known.has(key) || PROTOTYPE_KEYS.has(key) || given[key] === undefined) continue;
      this.addError(object, key, 'whitelistValidation', `property ${key} should not exist`);
    }
  }

  private addError(object: object, ...error: [string, string, string]): void {
    this.markInvalid();
    getOrInsert((this.extraErrors ??= new Map<object, [string, string, string][]>()), object, () => []).push(error);
  }
}
