// The class that documents a view: its own, unless that lists something that the response never holds.
import type { Class } from '../../model/markers';
import { upperFirst } from '../../util/strings';
import { documented, shapeOf } from '../classes';
import {
  classIn,
  classSchemaOf,
  documentationOf,
  documentProperty,
  documentVariants,
  setClassSchema,
  setDocumentedNames,
  withInventedName,
} from '../decorators/swagger-storage';
import type { View } from './view';

function isTrimmed(view: View, seen = new Set<View>()): boolean {
  if (seen.has(view)) return false;
  seen.add(view);
  const below = [...view.fields.flatMap(({ nested }) => nested?.() ?? []), ...(view.variants?.views.values() ?? [])];
  return view.trimmed || below.some((one) => isTrimmed(one, seen));
}

/** `name` is for a class that has to be made. */
export function schemaClassOf(view: View, name: string, made = new Map<View, Class>()): Class {
  const source = documented(view.type);
  if (!isTrimmed(view)) return source;
  if (made.has(view)) return made.get(view)!;
  const type = withInventedName(class {}, name);
  made.set(view, type);
  const fields = view.fields.filter((field) => documentationOf(source, field.name));
  for (const field of fields) {
    const schema = documentationOf(source, field.name)!;
    const nested = field.nested?.();
    if (!nested || !isTrimmed(nested) || !classIn(schema.type)) documentProperty(type, field.name, schema);
    else {
      const replacement = schemaClassOf(nested, name + upperFirst(field.name), made);
      const lazy = typeof schema.type === 'function' && schema.type.name === 'type';
      const isArray = schema.isArray || (lazy && Array.isArray((schema.type as () => unknown)()));
      documentProperty(type, field.name, { ...schema, type: () => replacement, isArray });
    }
  }
  setDocumentedNames(
    type,
    fields.map((field) => field.name),
  );
  const { description, nullable, discriminator } = classSchemaOf(source) ?? {};
  const keywords = { ...(description !== undefined && { description }), ...(nullable === true && { nullable }) };
  setClassSchema(type, keywords);
  if (view.variants) {
    const classes = [...view.variants.views].map(
      ([value, variant]) => [value, schemaClassOf(variant, name + shapeOf(variant.type)!.model.name, made)] as const,
    );
    const { key } = view.variants.discriminator;
    documentVariants(type, keywords, { key, variants: new Map(classes), optional: !discriminator });
  }
  return type;
}
