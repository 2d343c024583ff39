// The class-level parts of an OpenAPI schema.
import { compact } from '../model/column-types/column-type';
import type { Class } from '../model/markers';
import type { JsonSchema } from '../model/value-type';
import { getInheritedOption } from '../scanner/members';
import { linkSchema } from './decorators/property-schema';
import { setClassSchema, withInventedName } from './decorators/swagger-storage';
import { perCatalog } from './tree/catalogs';
import { childOf, keyPropertiesOf, propertiesOf, type Property, type Shape } from './tree/node';

/** A class that only documents a relation given by key: bare, or in an object. */
export const linkClassOf = perCatalog((property: Property): Class => {
  const name = `${property.field.nullable ? 'Nullable' : ''}${childOf(property).model.name}Link`;
  const type = withInventedName(class {}, name);
  setClassSchema(type, { type: undefined, properties: undefined, ...linkSchema(property) });
  return type;
});

/** Whether a nested object of a request may consist of its key alone. */
export function mayHoldKeyOnly(shape: Shape): boolean {
  return shape.kind === 'CreateDto' && keyPropertiesOf(shape).length > 0;
}

/** The keywords that Swagger cannot derive from the properties. */
export function keywordsOf(shape: Shape): JsonSchema {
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
