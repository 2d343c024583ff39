// The OpenAPI schema of one generated property.
import { compact } from '../../model/column-types/column-type';
import { Invalid, type JsonSchema } from '../../model/value-type';
import { perCatalog } from '../tree/catalogs';
import {
  isHidden,
  isValue,
  keyNamesOf,
  type LinkedField,
  type ModelField,
  type ValueField,
} from '../tree/model-fields';
import { childOf, keyPropertiesOf, type Property, takesKeys } from '../tree/node';
import { writtenDocumentationOf } from './swagger-storage';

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

function typeSchema({ type: { schema } }: ValueField): JsonSchema {
  if (schema.type) return schema;
  const values = schema.enum as unknown[] | undefined;
  const ofType = (type: string): JsonSchema => ({ type, enum: values!.filter((value) => typeof value === type) });
  // Swagger needs some type here, and removes it when it sees the choice.
  return { type: Object, anyOf: values ? [ofType('string'), ofType('number')] : ANY_JSON };
}

function jsonOf({ type }: ValueField, given: unknown): unknown {
  const value = given === undefined || given === null ? undefined : type.parse(given);
  if (value === undefined || value instanceof Invalid) return given;
  return type.toJson ? type.toJson(value) : value;
}

const writtenOn = perCatalog(({ name, decoratedIn }: ModelField): JsonSchema | undefined => {
  const written = decoratedIn.flatMap((type) => writtenDocumentationOf(type, name) ?? []);
  return written.length > 0 ? (Object.assign({}, ...written.reverse()) as JsonSchema) : undefined;
});

function isRequired({ shape, field, required }: Property): boolean {
  if (!shape.via || shape.keyOnly || shape.kind === 'ResponseDto') return required;
  if (shape.variantOf && field.discriminates) return true;
  // An object that holds its key needs nothing else, and that is all that an unloaded one has.
  return required && shape.kind !== 'Dto' && (field.kind === 'link-row' || keyPropertiesOf(shape).length === 0);
}

function isReadOnly({ shape, field, inbound }: Property): boolean {
  if (shape.kind !== 'ResponseDto') return !inbound;
  if (shape.keyOnly || field.discriminates) return false;
  return field.managed || (field.optional && keyNamesOf(shape.model).includes(field.name));
}

/** `nested` gives the thunk of the class that documents a relation's objects. */
export function propertySchema(property: Property, nested: (property: Property) => () => unknown): JsonSchema {
  const { field, key } = property;
  const schema = isValue(field) ? valueSchema(property, field) : relationSchema(property, field, nested(property));
  if (key !== field.name) schema.name = key;
  schema.required = isRequired(property);
  if (isReadOnly(property)) schema.readOnly = true;
  if (!property.outbound) schema.writeOnly = true;
  return schema;
}

function relationSchema({ shape }: Property, field: LinkedField, type: () => unknown): JsonSchema {
  // In a request this may be a bare key, and Swagger would add `type: 'object'` to `nullable`.
  const nullable = (field.nullable && (shape.kind === 'Dto' || shape.kind === 'ResponseDto')) || undefined;
  const { description = field.description, deprecated } = writtenOn(field) ?? {};
  return compact({ description, deprecated, nullable, type, isArray: field.many || undefined });
}

function valueSchema({ shape }: Property, field: ValueField): JsonSchema {
  const { description, example, default: initial } = field.options;
  const written = writtenOn(field);
  const schema = compact(written?.type && field.type.name === 'json' ? {} : typeSchema(field));
  const showsDefault = (shape.kind === 'CreateDto' || shape.kind === 'Dto') && !shape.keyOnly && !isHidden(field);
  if (description !== undefined) schema.description = description;
  if (example !== undefined) schema.example = jsonOf(field, example);
  if (showsDefault && initial !== undefined && typeof initial !== 'function') schema.default = jsonOf(field, initial);
  Object.assign(schema, written);
  return field.nullable ? orNull(schema) : schema;
}

/** The schema of a key, or of an object that holds one. */
export function linkSchema(property: Property): JsonSchema {
  const key = keyPropertiesOf(childOf(property));
  const parts = key.map((part) => {
    const { field } = part;
    if (!isValue(field)) return takesKeys(part) ? linkSchema(part) : { type: 'object' };
    // Without an example, Swagger UI offers the largest integer.
    return field.type.schema.type === 'integer' ? { ...field.type.schema, example: 1 } : field.type.schema;
  });
  const object = {
    type: 'object',
    properties: Object.fromEntries(key.map(({ name }, index) => [name, parts[index]])),
    required: key.map(({ name }) => name),
  };
  const bare = key.length === 1 && isValue(key[0].field);
  const schema = bare ? { oneOf: [parts[0], object] } : object;
  return property.field.nullable ? orNull(schema) : schema;
}
