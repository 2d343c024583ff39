// Which fields a DTO holds. A shape is one object of the DTO's tree; those below it are made on demand.
import type { Class } from '../../model/markers';
import { findDiscriminatorName } from '../../scanner/members';
import { getOrInsert } from '../../util/memoize';
import { upperFirst } from '../../util/strings';
import { exposureOf } from '../decorators/transformer-storage';
import { perCatalog, scanned } from './catalogs';
import {
  discriminatorField,
  fieldsOf,
  inverseOf,
  isHidden,
  isValue,
  keyNamesOf,
  type LinkedField,
  linkRowOf,
  type ModelField,
  scannedRelation,
} from './model-fields';
import { branchOf, isOmitted, namesOf, type Selection, WHOLE } from './selection';

export type DtoKind = 'Dto' | 'CreateDto' | 'UpdateDto' | 'ResponseDto';

export interface Shape {
  readonly kind: DtoKind;
  readonly model: Class;
  readonly name: string;
  /** Whether the user chose the name. */
  readonly named?: boolean;
  readonly pick?: Selection;
  readonly omit?: Selection;
  /** How many more levels of relations are expanded without being named. */
  readonly depth: number;
  /** The property that holds it, in a nested shape. */
  readonly via?: Property;
  /** It stands for a row that is not expanded. */
  readonly keyOnly?: boolean;
  /** In the shape of one subclass, the polymorphic shape that it is part of. */
  readonly variantOf?: Shape;
}

export interface Property {
  readonly shape: Shape;
  readonly field: ModelField;
  readonly name: string;
  /** Its name in JSON. */
  readonly key: string;
  readonly required: boolean;
  /** Taken from a request. */
  readonly inbound: boolean;
  /** Sent in a response. */
  readonly outbound: boolean;
  /** A relation that holds more than its target's key. */
  readonly expanded: boolean;
}

/** The fields that a shape could hold. */
export function candidatesOf(shape: Shape): ReadonlyMap<string, ModelField> {
  const { model, via, variantOf } = shape;
  if (!via && !variantOf) return fieldsOf(model);
  const fields = new Map(fieldsOf(model));
  const discriminator = variantOf && findDiscriminatorName(model);
  if (discriminator) {
    fields.set(discriminator, discriminatorField(model, discriminator, [scanned(model)!.discriminatorValue!]));
  }
  if (!via || isValue(via.field) || shape.keyOnly) return fields;
  const linkRow = linkRowOf(via.field);
  if (linkRow) fields.set(linkRow.name, linkRow);
  const relation = via.field.kind === 'link-row' ? scannedRelation(via.shape.via!.field) : undefined;
  if (relation?.kind === 'many-to-many') for (const end of [relation.near, relation.far]) fields.delete(end.name);
  return fields;
}

/** The shape and those above it, nearest first. */
export function ancestryOf(shape: Shape): Shape[] {
  return shape.via ? [shape, ...ancestryOf(shape.via.shape)] : [shape];
}

function choosesKind(shape: Shape, field: ModelField): boolean {
  if (!field.discriminates || shape.kind === 'UpdateDto') return false;
  return shape.variantOf !== undefined || (scanned(shape.model)?.kinds.length ?? 0) > 1;
}

/** Why a shape cannot hold a field even if it is picked. */
export function refusalOf(shape: Shape, field: ModelField): string | undefined {
  const { kind, via } = shape;
  const { inbound, outbound } = exposureOf(field);
  if (kind === 'ResponseDto' && isHidden(field)) return 'is hidden, so no response holds it';
  if (!(kind === 'Dto' ? inbound || outbound : kind === 'ResponseDto' ? outbound : inbound)) {
    return 'is excluded by its class-transformer decorators';
  }
  if (kind === 'ResponseDto' || kind === 'Dto' || choosesKind(shape, field)) return undefined;
  if (kind === 'UpdateDto' && field.kind === 'column' && field.options.version) return undefined;
  if (field.managed) return 'is never taken from a request';
  if (via && !isValue(via.field) && inverseOf(via.field) === field.name) return 'is set by the object that holds it';
  if (via || !keyNamesOf(shape.model).includes(field.name)) return undefined;
  if (kind === 'UpdateDto') return 'is the key, which an update takes from the URL';
  return field.optional ? 'is a generated key; Dto() accepts one' : undefined;
}

function reaches(shape: Shape, field: LinkedField): boolean {
  if (shape.depth <= 0 || (shape.kind === 'UpdateDto' && field.kind !== 'to-one')) return false;
  return !closesLoop(shape, field);
}

function closesLoop(shape: Shape, field: LinkedField): boolean {
  const above = ancestryOf(shape).slice(1);
  return above.some(({ model, variantOf }) => model === field.target() || variantOf?.model === field.target());
}

function heldByDefault(shape: Shape, field: ModelField): boolean {
  if (isValue(field)) {
    // With its key, a nested object on a reverse side would take a row from another parent.
    const owned = shape.via?.field.kind === 'reverse' || shape.via?.field.kind === 'link-row';
    return !(shape.kind === 'CreateDto' && owned && field.optional && keyNamesOf(shape.model).includes(field.name));
  }
  if (field.kind === 'link-row' || branchOf(shape.omit, field.name) || reaches(shape, field)) return true;
  return field.kind === 'to-one' && !(shape.kind === 'Dto' && closesLoop(shape, field));
}

function holds(shape: Shape, field: ModelField): boolean {
  const { pick, omit } = shape;
  if (shape.keyOnly) return referencedNames(shape).includes(field.name) && !isHidden(field);
  if (isOmitted(omit, field.name) || refusalOf(shape, field)) return false;
  return pick?.has(field.name) || ((!pick || pick.has(WHOLE)) && heldByDefault(shape, field));
}

function referencedNames({ model, via }: Shape): readonly string[] {
  const relation = via && scannedRelation(via.field);
  return relation?.kind === 'to-one' ? relation.references.map((field) => field.name) : keyNamesOf(model);
}

function isExpanded(shape: Shape, field: LinkedField): boolean {
  if (shape.keyOnly) return false;
  const named = shape.pick?.has(field.name) || branchOf(shape.omit, field.name) !== undefined;
  return named || field.kind === 'link-row' || reaches(shape, field);
}

const madeProperties = new Map<Shape, Map<ModelField, Property>>();

export const propertiesOf = perCatalog((shape: Shape): readonly Property[] => {
  const made = getOrInsert(madeProperties, shape, () => new Map<ModelField, Property>());
  return [...candidatesOf(shape).values()]
    .filter((field) => holds(shape, field))
    .map((field) => getOrInsert(made, field, () => makeProperty(shape, field)));
});

function makeProperty(shape: Shape, field: ModelField): Property {
  const { kind, keyOnly } = shape;
  const { key, inbound, outbound } = exposureOf(field);
  const always = keyOnly || kind === 'ResponseDto' || choosesKind(shape, field);
  return {
    shape,
    field,
    name: field.name,
    key,
    required: always || (kind !== 'UpdateDto' && inbound && !field.optional && !field.managed),
    inbound: always || (inbound && !(kind === 'Dto' && field.managed)),
    outbound: outbound && !isHidden(field),
    expanded: !isValue(field) && isExpanded(shape, field),
  };
}

const children = new WeakMap<Property, Shape>();

/** The shape of a relation's objects. */
export function childOf(property: Property): Shape {
  const { shape, name, expanded } = property;
  const field = property.field as LinkedField;
  const model = field.target();
  const known = children.get(property);
  if (known?.model === model) return known;
  const kind = shape.kind === 'UpdateDto' ? 'CreateDto' : shape.kind;
  const child: Shape = expanded
    ? {
        kind,
        model,
        via: property,
        name: `${shape.name}${upperFirst(name)}`,
        pick: branchOf(shape.pick, name),
        omit: branchOf(shape.omit, name),
        depth: field.kind === 'link-row' ? 0 : shape.depth - 1,
      }
    : {
        kind,
        model,
        via: property,
        name: `${field.nullable ? 'Nullable' : ''}${model.name}Ref`,
        depth: 0,
        keyOnly: true,
      };
  children.set(property, child);
  return child;
}

/** Whether a request gives this relation as keys, bare or in objects, and can create nothing through it. */
export function takesKeys(property: Property): boolean {
  if (isValue(property.field) || property.shape.kind === 'ResponseDto') return false;
  if (!property.expanded) return true;
  const pick = branchOf(property.shape.pick, property.name);
  if (property.shape.kind === 'Dto' || !pick || pick.has(WHOLE)) return false;
  return namesOf(pick).sort().join() === keyNamesOf(property.field.target()).toSorted().join();
}

/** The properties with which a nested object of a request names a stored row. Empty if it cannot. */
export const keyPropertiesOf = perCatalog((shape: Shape): readonly Property[] => {
  if (!shape.via || shape.via.field.kind === 'link-row') return [];
  if (shape.keyOnly) return propertiesOf(shape);
  const names = keyNamesOf(shape.model);
  const held = propertiesOf(shape).filter((property) => names.includes(property.name));
  return held.length === names.length ? held : [];
});

export interface Polymorphism {
  readonly discriminator: Property;
  readonly variants: ReadonlyMap<string, Shape>;
}

const madeVariants = new WeakMap<Shape, Map<Class, Shape>>();

/** The shapes of the subclasses, if the model has some and the shape holds its discriminator. */
export const polymorphismOf = perCatalog((shape: Shape): Polymorphism | undefined => {
  const discriminator = shape.variantOf
    ? undefined
    : propertiesOf(shape).find(({ field }) => choosesKind(shape, field));
  if (!discriminator) return undefined;
  const made = getOrInsert(madeVariants, shape, () => new Map<Class, Shape>());
  const variants = scanned(shape.model)!.kinds.map(({ class: model, discriminatorValue }) => {
    const variant = getOrInsert(made, model, () => ({
      ...shape,
      model,
      name: shape.name + model.name,
      variantOf: shape,
    }));
    return [discriminatorValue!, variant] as const;
  });
  return { discriminator, variants: new Map(variants) };
});
