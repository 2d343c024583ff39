// What a DTO's OpenAPI schema needs beyond its properties: readable names for nested objects, and class-level keywords.
import { compact } from '../model/column-types/column-type';
import type { Class } from '../model/markers';
import type { JsonSchema } from '../model/value-type';
import { getInheritedOption } from '../scanner/members';
import { getOrInsert } from '../util/memoize';
import { upperFirst } from '../util/strings';
import { classOf, finishClass, isGeneratedClass, shapeOf, variantsOf } from './classes';
import { linkSchema } from './decorators/property-schema';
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
} from './decorators/swagger-storage';
import { generatedPropertiesOf } from './decorators/validator-metadata';
import { perCatalog } from './tree/catalogs';
import { childOf, keyPropertiesOf, propertiesOf, type Property, type Shape, takesKeys } from './tree/node';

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

const linkClassOf = perCatalog((property: Property): Class => {
  const name = `${property.field.nullable ? 'Nullable' : ''}${childOf(property).model.name}Link`;
  const type = withInventedName(class {}, name);
  setClassSchema(type, { type: undefined, properties: undefined, ...linkSchema(property) });
  return type;
});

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

function mayHoldKeyOnly(shape: Shape): boolean {
  return shape.kind === 'CreateDto' && keyPropertiesOf(shape).length > 0;
}

function keywordsOf(shape: Shape): JsonSchema {
  const field = shape.via?.field;
  // A soft-deleted row loads as null.
  const mayVanish =
    field?.kind === 'to-one' &&
    !shape.keyOnly &&
    shape.kind !== 'CreateDto' &&
    getInheritedOption(shape.model, 'softDelete');
  const keysOf = (properties: readonly Property[]): string[] => properties.map(({ key }) => key);
  const required = propertiesOf(shape).filter((property) => property.required && property.field.kind !== 'link-row');
  const either = !shape.keyOnly && mayHoldKeyOnly(shape) && required.length > 0;
  return compact({
    // OpenAPI 3.0 cannot make a reference nullable, so the schema that it points to says so.
    nullable: (!shape.variantOf && Boolean(field?.nullable || mayVanish)) || undefined,
    anyOf: either ? [{ required: keysOf(keyPropertiesOf(shape)) }, { required: keysOf(required) }] : undefined,
  });
}
