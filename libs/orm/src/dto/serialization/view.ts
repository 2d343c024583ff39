// A view lists the fields that a class sends in a response, be it generated, extended, mapped or hand-written.
import type { TransformMetadata } from 'class-transformer';
import { ModelError } from '../../errors';
import type { Class } from '../../model/markers';
import { getOwnValidators } from '../../scanner/decorated';
import { suggestName } from '../../util/strings';
import { findNode, finishClass, getDtoClass, getVariantClasses } from '../classes';
import { documentedNames, findDocumentation, resolveTypeOption } from '../decorators/swagger-storage';
import {
  findTypeMetadata,
  getExposure,
  isGeneratedTransform,
  listTransforms,
  transformedNames,
} from '../decorators/transformer-storage';
import { collectGeneratedProperties, listClassChain } from '../decorators/validator-metadata';
import { perCatalog } from '../tree/catalogs';
import { getFields, isHiddenColumn, isValue } from '../tree/model-fields';
import { getChildNode, type Property } from '../tree/node';
import { DEFAULT_FIELDS, type FieldTree, findBranch, isOmitted, listNames } from '../tree/selection';
import { resolveResponseClass } from './response-class';

export interface ViewField {
  readonly name: string;
  /** Its name in JSON. */
  readonly key: string;
  /** Absent on a property that a user wrote. */
  readonly property?: Property;
  /** A getter of the class, to run on the row. */
  readonly getter?: (this: object) => unknown;
  readonly transforms: readonly TransformMetadata[];
  readonly nested?: () => View;
}

export interface View {
  readonly type: Class;
  readonly fields: readonly ViewField[];
  /** The class's own schema lists other properties than these. */
  readonly trimmed: boolean;
  readonly variants?: { readonly discriminator: Property; readonly views: ReadonlyMap<string, View> };
}

function decoratedNames(type: Class): string[] {
  const chain = listClassChain(type).reverse();
  const validated = chain.flatMap(getOwnValidators).map((rule) => rule.propertyName);
  return [...new Set([...validated, ...documentedNames(type), ...chain.flatMap(transformedNames)])];
}

export const getView = perCatalog((declared: Class): View => {
  const type = resolveResponseClass(declared);
  if (type !== declared) return { ...getView(type), trimmed: true };
  finishClass(type);
  const generated = collectGeneratedProperties(type);
  const model = findNode(type)?.model;
  const names = [...new Set([...generated.keys(), ...decoratedNames(type)])];
  const fields = names.flatMap((name): ViewField[] => {
    const decorated = { name, decoratedIn: listClassChain(type) };
    const { key, outbound } = getExposure(decorated);
    const property = generated.get(name);
    if (!outbound || (model && isHiddenColumn(getFields(model).get(name)))) return [];
    const added = listTransforms(decorated, 'outbound').filter((transform) => !isGeneratedTransform(transform));
    const getter = findGetter(type, name);
    if (!property) return [{ name, key, getter, transforms: added, nested: findDeclaredNesting(type, name) }];
    const nested = isValue(property.field) ? undefined : () => getView(getDtoClass(getChildNode(property)));
    return [
      { name, key, property, getter, transforms: [...listTransforms(property.field, 'outbound'), ...added], nested },
    ];
  });
  const trimmed = documentedNames(type).some((name) => !fields.some((field) => field.name === name));
  const variants = getVariantClasses(type);
  const views = new Map([...(variants?.classes ?? [])].map(([value, variant]) => [value, getView(variant)]));
  return { type, fields, trimmed, variants: variants && { discriminator: variants.discriminator, views } };
});

function findGetter(type: Class, name: string): ViewField['getter'] {
  const descriptors = listClassChain(type).map((one) => Object.getOwnPropertyDescriptor(one.prototype, name));
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on the row
  return descriptors.find(Boolean)?.get;
}

function findDeclaredNesting(type: Class, name: string): ViewField['nested'] {
  const transformed = findTypeMetadata({ name, decoratedIn: listClassChain(type) })?.typeFunction;
  const candidates = [
    transformed?.({ newObject: {}, object: {}, property: name }) as Class | undefined,
    resolveTypeOption(findDocumentation(type, name)?.type),
  ];
  const nested = candidates.find(
    (one) => typeof one === 'function' && decoratedNames(resolveResponseClass(one)).length > 0,
  );
  return nested && (() => getView(nested));
}

const TYPE_HINTS = ['enum', 'format', 'example', 'default', 'items', 'oneOf', 'anyOf', 'allOf', 'properties'];

/** The hand-written properties, as `Class.name`, that may hold objects of a class which no decorator names. */
export function listUntypedProperties(view: View, seen = new Set<View>()): string[] {
  if (seen.has(view)) return [];
  seen.add(view);
  const isVague = (type: unknown): boolean => type === Array || type === Object;
  return view.fields.flatMap(({ name, property, nested, transforms }) => {
    if (property) return [];
    if (nested) return listUntypedProperties(nested(), seen);
    const emitted: unknown = Reflect.getMetadata('design:type', view.type.prototype as object, name);
    const schema = findDocumentation(view.type, name) ?? {};
    const isTyped =
      !isVague(schema.type ?? emitted) ||
      TYPE_HINTS.some((keyword) => schema[keyword] !== undefined) ||
      findTypeMetadata({ name, decoratedIn: listClassChain(view.type) });
    return isTyped || transforms.length > 0 ? [] : [`${view.type.name}.${name}`];
  });
}

/** The view of a class given to `@Returns` or `as`. Throws if it has no fields. */
export function requireView(type: Class, where: string): View {
  if (typeof type !== 'function') {
    const hint = 'An undefined one usually comes from two files that import each other.';
    throw new ModelError(`${where} needs a DTO or model class, but got ${String(type)}. ${hint}`);
  }
  const view = getView(type);
  if (view.fields.length > 0) return view;
  const fix = 'Put @ApiProperty() or @Expose() on each property to send, or extend ResponseDto().';
  throw new ModelError(`${where}: ${type.name} has no decorated property, so every response would be empty. ${fix}`);
}

interface Choice {
  readonly pick?: FieldTree;
  readonly omit?: FieldTree;
}

/** Applies the `pick` and `omit` of a route. */
export function narrowView(view: View, choice: Choice, where: string, prefix = ''): View {
  const allViews = [view, ...(view.variants?.views.values() ?? [])];
  const known = new Map(allViews.flatMap(({ fields }) => fields.map((field) => [field.name, field])));
  for (const option of ['pick', 'omit'] as const) {
    for (const name of listNames(choice[option])) {
      const subject = `${where}: ${option} names "${prefix}${name}", which`;
      if (option === 'omit' && decoratedNames(view.type).includes(name) && !known.has(name)) continue;
      if (!known.has(name))
        throw new ModelError(`${subject} the response does not hold. ${suggestName(name, known.keys())}`);
      if (findBranch(choice[option], name) && !known.get(name)!.nested)
        throw new ModelError(`${subject} has no fields below it.`);
    }
  }
  const { pick, omit } = choice;
  const narrowed = ({ type, fields }: View): View => ({
    type,
    trimmed: true,
    fields: fields.flatMap((field) => {
      if (isOmitted(omit, field.name) || (pick && !pick.has(field.name) && !pick.has(DEFAULT_FIELDS))) return [];
      const below = { pick: findBranch(pick, field.name), omit: findBranch(omit, field.name) };
      if (!below.pick && !below.omit) return [field];
      const nested = narrowView(field.nested!(), below, where, `${prefix}${field.name}.`);
      return [{ ...field, nested: () => nested }];
    }),
  });
  const own = narrowed(view);
  if (!view.variants || !own.fields.some(({ name }) => name === view.variants!.discriminator.name)) return own;
  const views = new Map([...view.variants.views].map(([value, variant]) => [value, narrowed(variant)]));
  return { ...own, variants: { ...view.variants, views } };
}
