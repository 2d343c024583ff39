// What a class means as a response: the same for generated, extended, mapped and hand-written ones.
import type { TransformMetadata } from 'class-transformer';
import { ModelError } from '../../errors';
import type { Class } from '../../model/markers';
import { getOwnValidators } from '../../scanner/decorated';
import { suggestName } from '../../util/strings';
import { classOf, finishClass, shapeOf, variantsOf } from '../classes';
import { classIn, documentationOf, documentedNames } from '../decorators/swagger-storage';
import {
  exposureOf,
  isGeneratedTransform,
  transformedNames,
  transformsOf,
  typeMetadataOf,
} from '../decorators/transformer-storage';
import { chainOf, generatedPropertiesOf } from '../decorators/validator-metadata';
import { perCatalog } from '../tree/catalogs';
import { fieldsOf, isHidden, isValue } from '../tree/model-fields';
import { childOf, type Property } from '../tree/node';
import { branchOf, isOmitted, namesOf, type Selection, WHOLE } from '../tree/selection';
import { responseClassOf } from './response-class';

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
  const chain = chainOf(type).reverse();
  const validated = chain.flatMap(getOwnValidators).map((rule) => rule.propertyName);
  return [...new Set([...validated, ...documentedNames(type), ...chain.flatMap(transformedNames)])];
}

export const viewOf = perCatalog((declared: Class): View => {
  const type = responseClassOf(declared);
  if (type !== declared) return { ...viewOf(type), trimmed: true };
  finishClass(type);
  const generated = generatedPropertiesOf(type);
  const model = shapeOf(type)?.model;
  const names = [...new Set([...generated.keys(), ...decoratedNames(type)])];
  const fields = names.flatMap((name): ViewField[] => {
    const decorated = { name, decoratedIn: chainOf(type) };
    const { key, outbound } = exposureOf(decorated);
    const property = generated.get(name);
    if (!outbound || (model && isHidden(fieldsOf(model).get(name)))) return [];
    const added = transformsOf(decorated, 'outbound').filter((transform) => !isGeneratedTransform(transform));
    const getter = getterOf(type, name);
    if (!property) return [{ name, key, getter, transforms: added, nested: writtenNesting(type, name) }];
    const nested = isValue(property.field) ? undefined : () => viewOf(classOf(childOf(property)));
    return [
      { name, key, property, getter, transforms: [...transformsOf(property.field, 'outbound'), ...added], nested },
    ];
  });
  const trimmed = documentedNames(type).some((name) => !fields.some((field) => field.name === name));
  const variants = variantsOf(type);
  const views = new Map([...(variants?.classes ?? [])].map(([value, variant]) => [value, viewOf(variant)]));
  return { type, fields, trimmed, variants: variants && { discriminator: variants.discriminator, views } };
});

function getterOf(type: Class, name: string): ViewField['getter'] {
  const descriptors = chainOf(type).map((one) => Object.getOwnPropertyDescriptor(one.prototype, name));
  // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on the row
  return descriptors.find(Boolean)?.get;
}

function writtenNesting(type: Class, name: string): ViewField['nested'] {
  const transformed = typeMetadataOf({ name, decoratedIn: chainOf(type) })?.typeFunction;
  const candidates = [
    transformed?.({ newObject: {}, object: {}, property: name }) as Class | undefined,
    classIn(documentationOf(type, name)?.type),
  ];
  const nested = candidates.find((one) => typeof one === 'function' && decoratedNames(responseClassOf(one)).length > 0);
  return nested && (() => viewOf(nested));
}

/** The view of a class that is to shape a response or a query. */
export function requireView(type: Class, where: string): View {
  if (typeof type !== 'function') {
    const hint = 'An undefined one usually comes from two files that import each other.';
    throw new ModelError(`${where} needs a DTO or model class, but got ${String(type)}. ${hint}`);
  }
  const view = viewOf(type);
  if (view.fields.length > 0) return view;
  const fix = 'Put @ApiProperty() or @Expose() on each property to send, or extend ResponseDto().';
  throw new ModelError(`${where}: ${type.name} has no decorated property, so every response would be empty. ${fix}`);
}

interface Choice {
  readonly pick?: Selection;
  readonly omit?: Selection;
}

/** Applies the `pick` and `omit` of a route. */
export function narrowView(view: View, choice: Choice, where: string, prefix = ''): View {
  const kinds = [view, ...(view.variants?.views.values() ?? [])];
  const known = new Map(kinds.flatMap(({ fields }) => fields.map((field) => [field.name, field])));
  for (const option of ['pick', 'omit'] as const) {
    for (const name of namesOf(choice[option])) {
      const subject = `${where}: ${option} names "${prefix}${name}", which`;
      if (option === 'omit' && decoratedNames(view.type).includes(name) && !known.has(name)) continue;
      if (!known.has(name))
        throw new ModelError(`${subject} the response does not hold. ${suggestName(name, known.keys())}`);
      if (branchOf(choice[option], name) && !known.get(name)!.nested)
        throw new ModelError(`${subject} has no fields below it.`);
    }
  }
  const { pick, omit } = choice;
  const narrowed = ({ type, fields }: View): View => ({
    type,
    trimmed: true,
    fields: fields.flatMap((field) => {
      if (isOmitted(omit, field.name) || (pick && !pick.has(field.name) && !pick.has(WHOLE))) return [];
      const below = { pick: branchOf(pick, field.name), omit: branchOf(omit, field.name) };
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
