// Generates the class of each DTO node, and completes its validation and Swagger metadata once the model's relations
// can be followed. The two recurse into each other: a relation's metadata names the class of the nested node.
import { type ClassConstructor, plainToInstance } from 'class-transformer';
import type { JsonSchema } from '../model/column-types/column-type';
import type { Class } from '../model/markers';
import { getUserValidators } from '../scanner/decorated';
import { getMembers } from '../scanner/members';
import { getOrInsert, memoize } from '../util/memoize';
import { upperFirst } from '../util/strings';
import { buildPropertySchema, UNRESOLVED_THUNK } from './decorators/property-schema';
import {
  documentedNames,
  documentProperty,
  documentVariants,
  findClassSchema,
  findDocumentation,
  getSchemaName,
  setClassSchema,
  setDocumentedNames,
  withDefaultName,
  withName,
} from './decorators/swagger-storage';
import { addTransforms } from './decorators/transformer-metadata';
import { forgetTransforms } from './decorators/transformer-storage';
import {
  addValidators,
  collectGeneratedProperties,
  dropNeedlessNesting,
  keepInheritedRules,
  listClassChain,
  removeRules,
} from './decorators/validator-metadata';
import { buildClassKeywords, getLinkClass, getMatchClass, mayHoldKeyOnly } from './openapi';
import { perCatalog } from './tree/catalogs';
import {
  type DtoNode,
  findBareProperty,
  findPolymorphism,
  getChildNode,
  getProperties,
  type Property,
  takesKeys,
} from './tree/node';
import { verifyTree } from './tree/verify';
import { type Plain, type ReadContext, valueAt } from './validation/property-rules';

export type Constructor = new () => object;

const classes = new WeakMap<DtoNode, Constructor>();
const nodesByClass = new WeakMap<Class, DtoNode>();
const appliedProperties = new WeakMap<Class, readonly Property[]>();

export const getDtoClass = perCatalog((node: DtoNode): Constructor => {
  const type = getOrInsert(classes, node, () => createClass(node));
  syncMetadata(type, getProperties(node));
  return type;
});

function createClass(node: DtoNode): Constructor {
  const type = class {
    constructor() {
      finishClass(new.target);
    }
  };
  nodesByClass.set(type, node);
  return node.named ? withName(type, node.name) : withDefaultName(type, node.name);
}

/** Finds the node of a generated class, or of a subclass of one. */
export function findNode(type: Class): DtoNode | undefined {
  return listClassChain(type)
    .map((ancestor) => nodesByClass.get(ancestor))
    .find(Boolean);
}

export function isGeneratedClass(type: Class): boolean {
  return nodesByClass.has(type);
}

/** Brings a class's metadata in line with its properties. */
function syncMetadata(type: Class, properties: readonly Property[]): void {
  const before = appliedProperties.get(type) ?? [];
  const [added, removed] = [without(properties, before), without(before, properties)];
  if (added.length + removed.length === 0) return;
  for (const { name } of removed) {
    removeRules(type, (rule) => rule.propertyName === name);
    forgetTransforms(type, name);
  }
  for (const property of added) {
    addValidators(type, property);
    addTransforms(type, property, createTransformerContext);
    documentProperty(type, property.name, buildPropertySchema(property, buildTypeThunk));
  }
  const inherited = listClassChain(type).slice(1, 2).flatMap(documentedNames);
  setDocumentedNames(type, [...new Set([...inherited, ...properties.map(({ name }) => name)])]);
  appliedProperties.set(type, properties);
}

function without<T>(all: readonly T[], others: readonly T[]): T[] {
  return all.filter((item) => !others.includes(item));
}

function createTransformerContext(options: ReadContext['options']): ReadContext {
  return {
    options,
    markInvalid: () => undefined,
    nested: (property, given) => {
      const type = chooseVariant(getDtoClass(getChildNode(property)), given);
      return plainToInstance(type as ClassConstructor<object>, given, options);
    },
  };
}

/** Checks the DTO's options and adds the fields that only the catalog knows. Accepts any class. */
export const finishClass = perCatalog((type: Class): void => {
  const own = findNode(type);
  const sources = own ? [own] : [...collectGeneratedProperties(type).values()].map((property) => property.node);
  for (const node of sources) {
    if (!node.via && !node.variantOf) verifyTree(node);
  }
  if (own && !own.variantOf) getDtoClass(own);
  for (const ancestor of listClassChain(type).reverse()) {
    dropNeedlessNesting(ancestor);
    keepInheritedRules(ancestor);
  }
});

export interface Variants {
  readonly discriminator: Property;
  readonly classes: ReadonlyMap<string, Constructor>;
}

const variantClasses = new WeakMap<Class, WeakMap<DtoNode, Constructor>>();

/** One class for each subclass of a polymorphic model. Each extends the DTO, so it inherits what a user added. */
export const getVariantClasses = perCatalog((type: Class): Variants | undefined => {
  finishClass(type);
  const node = findNode(type);
  const polymorphism = node && findPolymorphism(node);
  if (!polymorphism) return undefined;
  const made = getOrInsert(variantClasses, type, () => new WeakMap<DtoNode, Constructor>());
  const shared = new Map(getProperties(node).map((property) => [property.name, property]));
  const entries = [...polymorphism.variants].map(([value, variant]) => {
    const subclass = getOrInsert(made, variant, () => class extends (type as Constructor) {});
    nodesByClass.set(withDefaultName(subclass, type.name + variant.model.name), variant);
    const differs = (property: Property): boolean =>
      property.name === polymorphism.discriminator.name || !sameRules(property, shared.get(property.name));
    syncMetadata(subclass, getProperties(variant).filter(differs));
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
  const variants = getVariantClasses(type);
  const variant = variants?.classes.get(valueAt(given, variants.discriminator.key) as string);
  return variant ?? (type as Constructor);
}

const generatedThunks = new WeakSet<object>();
const aliases = new WeakMap<object, Map<string, Class>>();

/** Swagger's lazy `type` for a relation. The nested schema is named after `owner`, if one is given. */
export function buildTypeThunk(property: Property, owner?: string): () => Class {
  // Swagger recognises a lazy type by this function name.
  const type = (): Class => {
    if (takesKeys(property) && property.node.kind !== 'Dto') return getLinkClass(property);
    const nested = ensureDocumented(getNamedClass(property, owner));
    const bare = property.node.kind === 'Dto' ? undefined : findBareProperty(getChildNode(property));
    return bare ? getMatchClass(nested)(bare) : nested;
  };
  generatedThunks.add(type);
  return type;
}

function getNamedClass(property: Property, owner: string | undefined): Class {
  const nested = getDtoClass(getChildNode(property));
  const name = `${owner}${upperFirst(property.name)}`;
  if (owner === undefined || !property.expanded || name === nested.name) return nested;
  const byName = getOrInsert(aliases, nested, () => new Map<string, Class>());
  return getOrInsert(byName, name, () => withDefaultName(class extends nested {}, name));
}

/** What the user's `@ApiSchema` said, read before the library first overwrites it. */
const getUserSchema = memoize((type: Class): JsonSchema => findClassSchema(type) ?? {});

/** Completes a class's Swagger metadata, and returns the class. */
export function ensureDocumented<C extends Class>(type: C): C {
  completeDocumentation(type);
  return type;
}

const completeDocumentation = perCatalog((type: Class): void => {
  finishClass(type);
  const properties = collectGeneratedProperties(type);
  const node = findNode(type);
  const schema = { ...getUserSchema(type) };
  if (node) {
    const parent = Object.getPrototypeOf(type) as Class;
    if (node.named && !node.variantOf && isGeneratedClass(parent)) schema.name ??= node.name;
    setClassSchema(type, Object.assign(schema, buildClassKeywords(node)));
    // A subclass with an @ApiProperty of its own has a copy of the list from before the catalog was known.
    const names = documentedNames(type);
    const all = new Set([...properties.keys(), ...names]);
    if (all.size > names.length) setDocumentedNames(type, [...all]);
  }
  for (const [name, property] of properties) {
    const inheritedByVariant = node?.variantOf && !property.node.variantOf;
    const current = findDocumentation(type, name);
    if (current?.type === UNRESOLVED_THUNK) {
      const { type: _, isArray, example, ...kept } = current;
      documentProperty(type, name, { example, ...buildPropertySchema(property, buildTypeThunk), ...kept });
    }
    if (!property.expanded || inheritedByVariant || !generatedThunks.has(current?.type as object)) continue;
    documentProperty(type, name, { ...current, type: buildTypeThunk(property, getSchemaName(type)) });
  }
  const variants = getVariantClasses(type);
  if (!node || !variants) return;
  for (const variant of variants.classes.values()) {
    ensureDocumented(withDefaultName(variant, getSchemaName(type) + findNode(variant)!.model.name));
  }
  const optional = node.kind === 'Dto' ? node.via !== undefined : mayHoldKeyOnly(node);
  documentVariants(type, schema, { key: variants.discriminator.key, variants: variants.classes, optional });
});
