// The class-level parts of an OpenAPI schema.
import { compact } from '../model/column-types/column-type';
import type { Class } from '../model/markers';
import type { JsonSchema } from '../model/value-type';
import { getInheritedOption } from '../scanner/members';
import { memoize } from '../util/memoize';
import { upperFirst } from '../util/strings';
import { buildLinkSchema, listRowNames } from './decorators/property-schema';
import { EXTRA_MODELS, setClassSchema, toSchemaRef, withDefaultName } from './decorators/swagger-storage';
import { perCatalog } from './tree/catalogs';
import type { ValueField } from './tree/model-fields';
import { type DtoNode, getChildNode, getProperties, type Property } from './tree/node';

/** A class that only documents a relation given by key: bare, or in an object. */
export const getLinkClass = perCatalog((property: Property): Class => {
  const name = `${property.field.nullable ? 'Nullable' : ''}${getChildNode(property).model.name}Link`;
  const type = withDefaultName(class {}, name);
  setClassSchema(type, { type: undefined, properties: undefined, ...buildLinkSchema(property) });
  return type;
});

/** A class that documents the objects of a relation with `matchOn`, and the bare value that will do for one. */
export const getMatchClass = perCatalog((nested: Class) =>
  memoize((bare: Property): Class => {
    const type = withDefaultName(class {}, `${nested.name}Or${upperFirst(bare.name)}`);
    Reflect.defineMetadata(EXTRA_MODELS, [nested], type);
    setClassSchema(type, {
      type: undefined,
      properties: undefined,
      // Lazy, because names can still change.
      get oneOf() {
        return [(bare.field as ValueField).type.schema, { $ref: toSchemaRef(nested) }];
      },
    });
    return type;
  }),
);

/** Whether a nested object of a request may consist of what names its row. */
export function mayHoldKeyOnly(node: DtoNode): boolean {
  return node.kind === 'CreateDto' && listRowNames(node).length > 0;
}

/** The keywords that Swagger cannot derive from the properties. */
export function buildClassKeywords(node: DtoNode): JsonSchema {
  const field = node.via?.field;
  // A soft-deleted row loads as null.
  const mayVanish =
    field?.kind === 'to-one' &&
    !node.keyOnly &&
    node.kind !== 'CreateDto' &&
    getInheritedOption(node.model, 'softDelete');
  const listKeys = (properties: readonly Property[]): string[] => properties.map(({ key }) => key);
  const required = getProperties(node).filter((property) => property.required && property.field.kind !== 'link-row');
  const either = !node.keyOnly && mayHoldKeyOnly(node) && required.length > 0;
  return compact({
    // OpenAPI 3.0 cannot make a reference nullable, so the schema that it points to says so.
    nullable: (!node.variantOf && Boolean(field?.nullable || mayVanish)) || undefined,
    anyOf: either ? [...listRowNames(node), required].map((parts) => ({ required: listKeys(parts) })) : undefined,
  });
}
