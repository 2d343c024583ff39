// Chooses the Swagger class of a view: its DTO class, or a copy without the properties that the response never holds.
import type { Class } from '../../model/markers';
import { upperFirst } from '../../util/strings';
import { ensureDocumented, findNode } from '../classes';
import {
  documentProperty,
  documentVariants,
  findClassSchema,
  findDocumentation,
  resolveTypeOption,
  setClassSchema,
  setDocumentedNames,
  withDefaultName,
} from '../decorators/swagger-storage';
import type { View } from './view';

function isTrimmed(view: View, seen = new Set<View>()): boolean {
  if (seen.has(view)) return false;
  seen.add(view);
  const below = [...view.fields.flatMap(({ nested }) => nested?.() ?? []), ...(view.variants?.views.values() ?? [])];
  return view.trimmed || below.some((one) => isTrimmed(one, seen));
}

/** `name` names the copy, if one is needed. */
export function buildSchemaClass(view: View, name: string, made = new Map<View, Class>()): Class {
  const source = ensureDocumented(view.type);
  if (!isTrimmed(view)) return source;
  if (made.has(view)) return made.get(view)!;
  const type = withDefaultName(class {}, name);
  made.set(view, type);
  const fields = view.fields.filter((field) => findDocumentation(source, field.name));
  for (const field of fields) {
    const schema = findDocumentation(source, field.name)!;
    const nested = field.nested?.();
    if (!nested || !isTrimmed(nested) || !resolveTypeOption(schema.type)) documentProperty(type, field.name, schema);
    else {
      const replacement = buildSchemaClass(nested, name + upperFirst(field.name), made);
      const lazy = typeof schema.type === 'function' && schema.type.name === 'type';
      const isArray = schema.isArray || (lazy && Array.isArray((schema.type as () => unknown)()));
      documentProperty(type, field.name, { ...schema, type: () => replacement, isArray });
    }
  }
  setDocumentedNames(
    type,
    fields.map((field) => field.name),
  );
  const { description, nullable, discriminator } = findClassSchema(source) ?? {};
  const keywords = { ...(description !== undefined && { description }), ...(nullable === true && { nullable }) };
  setClassSchema(type, keywords);
  if (view.variants) {
    const classes = [...view.variants.views].map(
      ([value, variant]) =>
        [value, buildSchemaClass(variant, name + findNode(variant.type)!.model.name, made)] as const,
    );
    const { key } = view.variants.discriminator;
    documentVariants(type, keywords, { key, variants: new Map(classes), optional: !discriminator });
  }
  return type;
}
