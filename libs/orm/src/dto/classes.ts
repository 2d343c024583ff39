// Turns shapes into classes, and finishes a class once its model's relations can be followed.
import { type ClassConstructor, plainToInstance } from 'class-transformer';
import type { Class } from '../model/markers';
import { getUserValidators } from '../scanner/decorated';
import { getMembers } from '../scanner/members';
import { getOrInsert } from '../util/memoize';
import { propertySchema } from './decorators/property-schema';
import {
  documentedNames,
  documentProperty,
  setDocumentedNames,
  withInventedName,
  withName,
} from './decorators/swagger-storage';
import { addTransforms } from './decorators/transformer-metadata';
import { forgetTransforms } from './decorators/transformer-storage';
import {
  addValidators,
  chainOf,
  dropNeedlessNesting,
  generatedPropertiesOf,
  keepInheritedRules,
  removeRules,
} from './decorators/validator-metadata';
import { nestedTypeOf } from './openapi';
import { standardSchemaOf } from './standard-schema';
import { perCatalog } from './tree/catalogs';
import { childOf, polymorphismOf, propertiesOf, type Property, type Shape } from './tree/node';
import { verifyShape } from './tree/verify';
import { type Plain, type Reading, valueAt } from './validation/property-rules';

export type Constructor = new () => object;

const classes = new WeakMap<Shape, Constructor>();
const shapes = new WeakMap<Class, Shape>();
const described = new WeakMap<Class, readonly Property[]>();

export const classOf = perCatalog((shape: Shape): Constructor => {
  const type = getOrInsert(classes, shape, () => makeClass(shape));
  describe(type, propertiesOf(shape));
  return type;
});

function makeClass(shape: Shape): Constructor {
  const type = class {
    constructor() {
      finishClass(new.target);
    }

    static get '~standard'(): unknown {
      return standardSchemaOf(this);
    }
  };
  shapes.set(type, shape);
  return shape.named ? withName(type, shape.name) : withInventedName(type, shape.name);
}

/** The shape of a generated class or of a subclass of one. */
export function shapeOf(type: Class): Shape | undefined {
  return chainOf(type)
    .map((ancestor) => shapes.get(ancestor))
    .find(Boolean);
}

export function isGeneratedClass(type: Class): boolean {
  return shapes.has(type);
}

/** Brings a class's metadata in line with its properties. */
function describe(type: Class, properties: readonly Property[]): void {
  const before = described.get(type) ?? [];
  const [added, removed] = [without(properties, before), without(before, properties)];
  if (added.length + removed.length === 0) return;
  for (const { name } of removed) {
    removeRules(type, (rule) => rule.propertyName === name);
    forgetTransforms(type, name);
  }
  for (const property of added) {
    addValidators(type, property);
    addTransforms(type, property, transformerReading);
    documentProperty(type, property.name, propertySchema(property, nestedTypeOf));
  }
  const inherited = chainOf(type).slice(1, 2).flatMap(documentedNames);
  setDocumentedNames(type, [...new Set([...inherited, ...properties.map(({ name }) => name)])]);
  described.set(type, properties);
}

function without<T>(all: readonly T[], others: readonly T[]): T[] {
  return all.filter((item) => !others.includes(item));
}

function transformerReading(options: Reading['options']): Reading {
  return {
    options,
    doubt: () => undefined,
    nested: (property, given) => {
      const type = chooseVariant(classOf(childOf(property)), given);
      return plainToInstance(type as ClassConstructor<object>, given, options);
    },
  };
}

/** Checks the DTO's options, and adds what the catalog knows. Any class may be given. */
export const finishClass = perCatalog((type: Class): void => {
  const own = shapeOf(type);
  const sources = own ? [own] : [...generatedPropertiesOf(type).values()].map((property) => property.shape);
  for (const shape of sources) {
    if (!shape.via && !shape.variantOf) verifyShape(shape);
  }
  if (own && !own.variantOf) classOf(own);
  for (const ancestor of chainOf(type).reverse()) {
    dropNeedlessNesting(ancestor);
    keepInheritedRules(ancestor);
  }
});

export interface Variants {
  readonly discriminator: Property;
  readonly classes: ReadonlyMap<string, Constructor>;
}

const variantClasses = new WeakMap<Class, WeakMap<Shape, Constructor>>();

/** The classes of a polymorphic DTO's kinds. Each extends the DTO, so what a user added to it applies to all. */
export const variantsOf = perCatalog((type: Class): Variants | undefined => {
  finishClass(type);
  const shape = shapeOf(type);
  const polymorphism = shape && polymorphismOf(shape);
  if (!polymorphism) return undefined;
  const made = getOrInsert(variantClasses, type, () => new WeakMap<Shape, Constructor>());
  const shared = new Map(propertiesOf(shape).map((property) => [property.name, property]));
  const entries = [...polymorphism.variants].map(([value, variant]) => {
    const subclass = getOrInsert(made, variant, () => class extends (type as Constructor) {});
    shapes.set(withInventedName(subclass, type.name + variant.model.name), variant);
    const differs = (property: Property): boolean =>
      property.name === polymorphism.discriminator.name || !sameRules(property, shared.get(property.name));
    describe(subclass, propertiesOf(variant).filter(differs));
    return [value, subclass] as const;
  });
  return { discriminator: polymorphism.discriminator, classes: new Map(entries) };
});

function sameRules({ field }: Property, other: Property | undefined): boolean {
  if (!other) return false;
  const [left, right] = [field, other.field].map(({ model, name }) => getMembers(model).get(name)?.declaration);
  return left === right && getUserValidators(field).length === getUserValidators(other.field).length;
}

/** The variant that an object's discriminator names, else the class itself. */
export function chooseVariant(type: Class, given: Plain): Constructor {
  const variants = variantsOf(type);
  const variant = variants?.classes.get(valueAt(given, variants.discriminator.key) as string);
  return variant ?? (type as Constructor);
}
