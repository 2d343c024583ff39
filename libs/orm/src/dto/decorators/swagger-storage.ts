// Swagger's metadata, read and written in place. Its decorators would guess from `design:type` and merge with what
// a class inherits. The keys are those of @nestjs/swagger 11 and 12; version 11 does not export them.
import type { Class } from '../../model/markers';
import type { JsonSchema } from '../../model/value-type';

const PROPERTY = 'swagger/apiModelProperties';
const PROPERTIES = 'swagger/apiModelPropertiesArray';
const SCHEMA = 'swagger/apiSchema';
export const EXTRA_MODELS = 'swagger/apiExtraModels';

const getPrototype = (type: Class): object => type.prototype as object;

/** What the Swagger CLI plugin found in a class. */
function pluginProperties(type: Class): Record<string, JsonSchema | undefined> {
  return (type as { _OPENAPI_METADATA_FACTORY?(): Record<string, JsonSchema> })._OPENAPI_METADATA_FACTORY?.() ?? {};
}

export function documentedNames(type: Class): string[] {
  const listed = (Reflect.getMetadata(PROPERTIES, getPrototype(type)) ?? []) as string[];
  return [...new Set([...listed.map((key) => key.slice(1)), ...Object.keys(pluginProperties(type))])];
}

export function setDocumentedNames(type: Class, names: readonly string[]): void {
  const listed = names.map((name) => `:${name}`);
  Reflect.defineMetadata(PROPERTIES, listed, getPrototype(type));
}

export function findDocumentation(type: Class, name: string): JsonSchema | undefined {
  const decorated = Reflect.getMetadata(PROPERTY, getPrototype(type), name) as JsonSchema | undefined;
  const found = pluginProperties(type)[name];
  return found ? { ...found, ...decorated } : decorated;
}

/** What `@ApiProperty` was told in this very class, without the type that it guessed. */
export function findOwnDocumentation(type: Class, name: string): JsonSchema | undefined {
  const own = Reflect.getOwnMetadata(PROPERTY, getPrototype(type), name) as JsonSchema | undefined;
  if (!own) return undefined;
  const { type: given, isArray, required, ...rest } = own;
  const guessed = given === undefined || given === Reflect.getMetadata('design:type', getPrototype(type), name);
  return guessed ? rest : { ...rest, type: given, isArray };
}

export function documentProperty(type: Class, name: string, schema: JsonSchema): void {
  Reflect.defineMetadata(PROPERTY, schema, getPrototype(type), name);
}

/** The class that a `type` option names, through its thunk or list. */
export function resolveTypeOption(option: unknown): Class | undefined {
  if (Array.isArray(option)) return resolveTypeOption(option[0]);
  if (typeof option !== 'function') return undefined;
  if (option.name === 'type') return resolveTypeOption((option as () => unknown)());
  return option.prototype ? (option as Class) : undefined;
}

/** What `@ApiSchema` says about the class itself. */
export function findClassSchema(type: Class): JsonSchema | undefined {
  return (Reflect.getOwnMetadata(SCHEMA, type) as JsonSchema[] | undefined)?.at(-1);
}

/** Swagger lays these keywords over the schema that it makes from the properties. */
export function setClassSchema(type: Class, schema: JsonSchema): void {
  Reflect.defineMetadata(SCHEMA, [schema], type);
}

export function getSchemaName(type: Class): string {
  return (findClassSchema(type)?.name as string | undefined) ?? type.name;
}

export function toSchemaRef(type: Class): string {
  return `#/components/schemas/${getSchemaName(type)}`;
}

export function withName<C extends Class>(type: C, name: string): C {
  return Object.defineProperty(type, 'name', { value: name, configurable: true });
}

const defaultNamed = new WeakSet<Class>();

/** Sets a default name, which gets a number appended if another schema has it too. */
export function withDefaultName<C extends Class>(type: C, name: string): C {
  defaultNamed.add(type);
  return withName(type, name);
}

export function hasDefaultName(type: Class): boolean {
  return defaultNamed.has(type);
}

/** Makes the class a `oneOf` of its variants. References are built lazily, because names can still change. */
export function documentVariants(
  type: Class,
  schema: JsonSchema,
  { key, variants, optional }: { key: string; variants: ReadonlyMap<string, Class>; optional: boolean },
): void {
  Reflect.defineMetadata(EXTRA_MODELS, [...variants.values()], type);
  // Subclasses inherit that list, and a variant must not list itself.
  for (const variant of variants.values()) Reflect.defineMetadata(EXTRA_MODELS, [], variant);
  const unknownSubclass = { type: 'object', not: { required: [key] } };
  const onlyNull = { type: 'object', nullable: true, enum: [null] };
  setClassSchema(type, {
    ...schema,
    get oneOf() {
      const refs = [...variants.values()].map((variant) => ({ $ref: toSchemaRef(variant) }));
      return [...refs, ...(optional ? [unknownSubclass] : []), ...(schema.nullable ? [onlyNull] : [])];
    },
    get discriminator() {
      const mapping = Object.fromEntries([...variants].map(([value, variant]) => [value, toSchemaRef(variant)]));
      return optional ? undefined : { propertyName: key, mapping };
    },
  });
}
