// The first pass over a request: makes the DTO instances, converting and checking each generated property once.
import { type ClassTransformOptions, Exclude, plainToInstance, type TransformMetadata } from 'class-transformer';
import type { ValidatorOptions } from 'class-validator';
import { LIMITS } from '../../limits';
import type { Class } from '../../model/markers';
import { getOrInsert } from '../../util/memoize';
import { chooseVariant, classOf, type Constructor, variantsOf } from '../classes';
import {
  copyTransforms,
  exposureOf,
  isGeneratedTransform,
  runTransforms,
  transformedNames,
  transformsOf,
} from '../decorators/transformer-storage';
import { chainOf } from '../decorators/validator-metadata';
import { perCatalog } from '../tree/catalogs';
import { childOf, type Property } from '../tree/node';
import {
  isAllowedAbsence,
  type Plain,
  PROTOTYPE_KEYS,
  type Reader,
  readerOf,
  type Reading,
  valueAt,
  withoutPrototypeKeys,
} from './property-rules';
import { type RulePlan, rulePlanOf } from './rule-plan';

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
  readonly custom: boolean;
  /** The properties that a user added, by their name in JSON. */
  readonly added: ReadonlyMap<string, string>;
  /** A class with only their decorators, for class-transformer to fill. */
  readonly addedClass?: Constructor;
  readonly addedAreTransformed: boolean;
}

/** The plans for one set of options, by class, and by the property whose objects they build. */
const plansFor = perCatalog((_: ValidatorOptions) => new Map<Class | Property, BuildPlan>());

function planBuild(type: Constructor, rules: RulePlan): BuildPlan {
  const decoratedIn = chainOf(type);
  const steps: Step[] = [];
  const keys = new Set<string>();
  const added = new Map<string, string>();
  for (const { name, property } of rules.values()) {
    const { key, inbound } = exposureOf({ name, decoratedIn });
    keys.add(property?.key ?? key);
    if (!inbound) continue;
    if (!property) added.set(key, name);
    const all = transformsOf({ name, decoratedIn }, 'inbound');
    const transforms = all.slice(all.findLastIndex(isGeneratedTransform) + 1);
    if (property) steps.push({ property, read: readerOf(property), transforms });
  }
  const transformed = new Set(decoratedIn.flatMap(transformedNames));
  return {
    type,
    polymorphic: variantsOf(type) !== undefined,
    steps,
    keys,
    custom: [...rules.values()].some(({ custom }) => custom),
    added,
    addedClass: added.size > 0 ? classOfAdded(type, steps, [...added.values()]) : undefined,
    addedAreTransformed: [...added.values()].some((name) => transformed.has(name)),
  };
}

function classOfAdded(type: Class, steps: readonly Step[], names: readonly string[]): Constructor {
  const target = class {};
  for (const { property } of steps) Exclude()(target.prototype, property.key);
  for (const name of names) {
    copyTransforms({ name, decoratedIn: chainOf(type) }, target);
    const emitted: unknown = Reflect.getMetadata('design:type', type.prototype as object, name);
    Reflect.defineMetadata('design:type', emitted, target.prototype, name);
  }
  return target;
}

function isTooDeep(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  return levels === 0 || Object.values(value).some((item) => isTooDeep(item, levels - 1));
}

/** One request being read. */
export class Build implements Reading {
  /** Some generated rule may fail, so the second pass must run them. */
  doubtful = false;
  /** Some class has a rule that a user wrote. */
  custom = false;
  /** The class of a nested object has one. */
  customBelow = false;
  /** Refusals that no rule gives, as property, constraint name and message, by the object that they are about. */
  refusals?: Map<object, [string, string, string][]>;
  readonly options?: ClassTransformOptions;
  private readonly plans: Map<Class | Property, BuildPlan>;

  constructor(private readonly request: RequestOptions) {
    this.options = request.transformer;
    this.plans = plansFor(request.validator);
  }

  doubt(): void {
    this.doubtful = true;
  }

  nested(property: Property, given: Plain): object {
    const plan = this.plans.get(property) ?? this.plan(property, classOf(childOf(property)));
    if (plan.custom || plan.polymorphic) this.customBelow = true;
    return this.fill(plan, given);
  }

  reduced(given: Plain, kept: Plain): void {
    if (this.request.validator.forbidNonWhitelisted) this.refuseUnknown(kept, given, new Set(Object.keys(kept)));
  }

  object(type: Class, given: Plain): object {
    return this.fill(this.planOf(type), given);
  }

  private planOf(type: Class): BuildPlan {
    return this.plans.get(type) ?? this.plan(type, type);
  }

  private plan(key: Class | Property, type: Class): BuildPlan {
    const plan = planBuild(type as Constructor, rulePlanOf(type, this.request.validator));
    this.plans.set(key, plan);
    return plan;
  }

  private fill(declared: BuildPlan, given: Plain): object {
    const plan = declared.polymorphic ? this.planOf(chooseVariant(declared.type, given)) : declared;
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
        this.doubt();
      }
    }
    if (missing?.some((property) => !isAllowedAbsence(property, instance[property.name], instance))) this.doubt();
    if (plan.addedClass) this.fillAdded(plan, instance, given);
    if (plan.custom) this.custom = true;
    if (this.request.validator.forbidNonWhitelisted) this.refuseUnknown(instance, given, plan.keys);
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
        this.refuse(instance, key, 'maxDepth', `${key} must not be nested more than ${LIMITS.jsonDepth} levels deep`);
      }
    }
    const values = direct ? safe : (plainToInstance(plan.addedClass!, safe, this.options) as Plain);
    // class-transformer may have made generated DTOs, whose rules nothing has run yet.
    if (!direct) this.doubt();
    for (const name of plan.added.values()) if (valueAt(values, name) !== undefined) instance[name] = values[name];
  }

  private refuseUnknown(object: object, given: Plain, known: ReadonlySet<string>): void {
    for (const key of Object.keys(given)) {
      if (known.has(key) || PROTOTYPE_KEYS.has(key) || given[key] === undefined) continue;
      this.refuse(object, key, 'whitelistValidation', `property ${key} should not exist`);
    }
  }

  private refuse(object: object, ...refusal: [string, string, string]): void {
    this.doubt();
    getOrInsert((this.refusals ??= new Map<object, [string, string, string][]>()), object, () => []).push(refusal);
  }
}
