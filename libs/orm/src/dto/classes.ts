// Generates the class of each DTO node, and completes its validation and Swagger metadata once the model's relations
// can be followed. The two recurse into each other: a relation's metadata names the class of the nested node.
import { type ClassConstructor, plainToInstance } from 'class-transformer';
import type { JsonSchema } from '../model/column-types/column-type';
import type { Class } from '../model/markers';
import { getUserValidators } from '../scanner/decorated';
import { getMembers } from '../scanner/members';
import { getOrInsert } from '../util/memoize';
import { upperFirst } from '../util/strings';
import { propertySchema } from './decorators/property-schema';
import {
  classSchemaOf,
  documentationOf,
  documentedNames,
  documentProperty,
  documentVariants,
  schemaNameOf,
  setClassSchema,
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
import { keywordsOf, linkClassOf, mayHoldKeyOnly } from './openapi';
import { perCatalog } from './tree/catalogs';
import { childOf, polymorphismOf, propertiesOf, type Property, type Shape, takesKeys } from './tree/node';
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

const generatedThunks = new WeakSet<object>();
const aliases = new WeakMap<object, Map<string, Class>>();

/** Swagger's lazy `type` for a relation. The nested schema is named after `owner`, if one is given. */
export function nestedTypeOf(property: Property, owner?: string): () => Class {
  // Swagger knows a thunk by this name.
  const type = (): Class => {
    if (takesKeys(property) && property.shape.kind !== 'Dto') return linkClassOf(property);
    const nested = classOf(childOf(property));
    const name = `${owner}${upperFirst(property.name)}`;
    if (owner === undefined || !property.expanded || name === nested.name) return documented(nested);
    const byName = getOrInsert(aliases, nested, () => new Map<string, Class>());
    return documented(getOrInsert(byName, name, () => withInventedName(class extends nested {}, name)));
  };
  generatedThunks.add(type);
  return type;
}

const writtenSchemas = new WeakMap<Class, JsonSchema>();

/** Completes a class's Swagger metadata, and returns the class. */
export function documented<C extends Class>(type: C): C {
  complete(type);
  return type;
}

const complete = perCatalog((type: Class): void => {
  finishClass(type);
  const properties = generatedPropertiesOf(type);
  const shape = shapeOf(type);
  const schema = { ...getOrInsert(writtenSchemas, type, () => classSchemaOf(type) ?? {}) };
  if (shape) {
    const parent = Object.getPrototypeOf(type) as Class;
    if (shape.named && !shape.variantOf && isGeneratedClass(parent)) schema.name ??= shape.name;
    setClassSchema(type, Object.assign(schema, keywordsOf(shape)));
    // A subclass with an @ApiProperty of its own has a copy of the list from before the catalog was known.
    const names = documentedNames(type);
    const all = new Set([...properties.keys(), ...names]);
    if (all.size > names.length) setDocumentedNames(type, [...all]);
  }
  for (const [name, property] of properties) {
    const inheritedByVariant = shape?.variantOf && !property.shape.variantOf;
    if (!property.expanded || inheritedByVariant) continue;
    const current = documentationOf(type, name);
    if (!generatedThunks.has(current?.type as object)) continue;
    documentProperty(type, name, { ...current, type: nestedTypeOf(property, schemaNameOf(type)) });
  }
  const variants = variantsOf(type);
  if (!shape || !variants) return;
  for (const variant of variants.classes.values()) {
    documented(withInventedName(variant, schemaNameOf(type) + shapeOf(variant)!.model.name));
  }
  const optional = shape.kind === 'Dto' ? shape.via !== undefined : mayHoldKeyOnly(shape);
  documentVariants(type, schema, { key: variants.discriminator.key, variants: variants.classes, optional });
});
