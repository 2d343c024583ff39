// The OpenAPI schema of one generated property.
import { compact } from '../../model/column-types/column-type';
import { isOperator } from '../../model/operator';
import { Invalid, type JsonSchema } from '../../model/value-type';
import { perCatalog } from '../tree/catalogs';
import {
  getKeyNames,
  isHiddenColumn,
  isUnresolved,
  isValue,
  type LinkedField,
  type ModelField,
  type ValueField,
} from '../tree/model-fields';
import {
  type DtoNode,
  getChildNode,
  getKeyProperties,
  getMatchProperties,
  type Property,
  takesKeys,
} from '../tree/node';
import { findOwnDocumentation } from './swagger-storage';

const ANY_JSON: JsonSchema[] = [
  { type: 'object', additionalProperties: true },
  { type: 'array', items: {} },
  { type: 'string' },
  { type: 'number' },
  { type: 'boolean' },
];

/** In OpenAPI 3.0 `nullable` counts only beside a type, and an enum must list null too. */
function orNull(schema: JsonSchema): JsonSchema {
  const choice = ['oneOf', 'anyOf'].find((keyword) => keyword in schema);
  if (choice) {
    const options = schema[choice] as JsonSchema[];
    return { ...schema, [choice]: options.with(-1, orNull(options.at(-1)!)) };
  }
  return {
    ...schema,
    nullable: true,
    ...(Array.isArray(schema.enum) && { enum: [...(schema.enum as unknown[]), null] }),
  };
}

/** The `type` of a derived field whose path cannot be followed yet. Swagger recognises a lazy type by this name. */
export const UNRESOLVED_THUNK = function type(): unknown {
  return Object;
};

function typeSchema(field: ValueField): JsonSchema {
  if (isUnresolved(field)) return { type: UNRESOLVED_THUNK };
  const { schema } = field.type;
  if (schema.type) return schema;
  const values = schema.enum as unknown[] | undefined;
  const ofType = (type: string): JsonSchema => ({ type, enum: values!.filter((value) => typeof value === type) });
  // Swagger needs some type here, and removes it when it sees the choice.
  return { type: Object, anyOf: values ? [ofType('string'), ofType('number')] : ANY_JSON };
}

function toJsonValue({ type }: ValueField, given: unknown): unknown {
  const value = given === undefined || given === null ? undefined : type.parse(given);
  if (value === undefined || value instanceof Invalid) return given;
  return type.toJson ? type.toJson(value) : value;
}

const findUserDocumentation = perCatalog(({ name, decoratedIn }: ModelField): JsonSchema | undefined => {
  const written = decoratedIn.flatMap((type) => findOwnDocumentation(type, name) ?? []);
  return written.length > 0 ? (Object.assign({}, ...written.reverse()) as JsonSchema) : undefined;
});

/** The sets of properties, each of which is enough for a request's nested object to name a stored row. */
export function listRowNames(node: DtoNode): (readonly Property[])[] {
  return [getKeyProperties(node), getMatchProperties(node)].filter((parts) => parts.length > 0);
}

function isRequired({ node, field, required }: Property): boolean {
  if (!node.via || node.keyOnly || node.kind === 'ResponseDto') return required;
  if (node.variantOf && field.discriminates) return true;
  // An object that holds its key needs nothing else, and that is all that an unloaded one has.
  return required && node.kind !== 'Dto' && (field.kind === 'link-row' || listRowNames(node).length === 0);
}

function isReadOnly({ node, field, inbound }: Property): boolean {
  if (node.kind !== 'ResponseDto') return !inbound;
  if (node.keyOnly || field.discriminates) return false;
  return field.managed || (field.optional && getKeyNames(node.model).includes(field.name));
}

/** `nested` gives the thunk of the class that documents a relation's objects. */
export function buildPropertySchema(property: Property, nested: (property: Property) => () => unknown): JsonSchema {
  const { field, key } = property;
  const schema = isValue(field) ? valueSchema(property, field) : relationSchema(property, field, nested(property));
  if (key !== field.name) schema.name = key;
  schema.required = isRequired(property);
  if (isReadOnly(property)) schema.readOnly = true;
  if (!property.outbound) schema.writeOnly = true;
  return schema;
}

function relationSchema({ node }: Property, field: LinkedField, type: () => unknown): JsonSchema {
  // In a request this may be a bare key, and Swagger would add `type: 'object'` to `nullable`.
  const nullable = (field.nullable && (node.kind === 'Dto' || node.kind === 'ResponseDto')) || undefined;
  const { description = field.description, deprecated } = findUserDocumentation(field) ?? {};
  return compact({ description, deprecated, nullable, type, isArray: field.many || undefined });
}

function valueSchema({ node }: Property, field: ValueField): JsonSchema {
  const { description, example, default: initial } = field.options;
  const written = findUserDocumentation(field);
  const schema = compact(written?.type && field.type.name === 'json' ? {} : typeSchema(field));
  const showsDefault =
    (node.kind === 'CreateDto' || node.kind === 'Dto') && !node.keyOnly && !node.updates && !isHiddenColumn(field);
  if (description !== undefined) schema.description = description;
  if (example !== undefined) schema.example = toJsonValue(field, example);
  if (showsDefault && initial !== undefined && typeof initial !== 'function' && !isOperator(initial, 'Current'))
    schema.default = toJsonValue(field, initial);
  Object.assign(schema, written);
  return field.nullable ? orNull(schema) : schema;
}

/** The schema of a key, or of an object that holds one. */
export function buildLinkSchema(property: Property): JsonSchema {
  const key = getKeyProperties(getChildNode(property));
  const parts = key.map((part) => {
    const { field } = part;
    if (!isValue(field)) return takesKeys(part) ? buildLinkSchema(part) : { type: 'object' };
    // Without an example, Swagger UI offers the largest integer.
    return field.type.schema.type === 'integer' ? { ...field.type.schema, example: 1 } : field.type.schema;
  });
  const object = {
    type: 'object',
    properties: Object.fromEntries(key.map((part, index) => [part.key, parts[index]])),
    required: key.map((part) => part.key),
  };
  const bare = key.length === 1 && isValue(key[0].field);
  const schema = bare ? { oneOf: [parts[0], object] } : object;
  return property.field.nullable ? orNull(schema) : schema;
}
