// Decides which fields a DTO holds. A node describes one object in the DTO's tree; child nodes are built on demand.
import type { Class } from '../../model/markers';
import { findDiscriminatorName } from '../../scanner/members';
import { getOrInsert } from '../../util/memoize';
import { upperFirst } from '../../util/strings';
import { getExposure } from '../decorators/transformer-storage';
import { findModelInfo, listVariants, perCatalog } from './catalogs';
import {
  findLinkRow,
  findRelation,
  findTwin,
  getDiscriminatorField,
  getFields,
  getKeyNames,
  isGivenByOwner,
  isHiddenColumn,
  isValue,
  type LinkedField,
  listChildKeyNames,
  type ModelField,
} from './model-fields';
import { DEFAULT_FIELDS, type FieldTree, findBranch, isOmitted, listNames } from './selection';

export type DtoKind = 'Dto' | 'CreateDto' | 'UpdateDto' | 'ResponseDto';

export interface DtoNode {
  readonly kind: DtoKind;
  readonly model: Class;
  readonly name: string;
  /** Whether the user chose the name. */
  readonly named?: boolean;
  readonly pick?: FieldTree;
  readonly omit?: FieldTree;
  /** How many more levels of relations are expanded without being named. */
  readonly depth: number;
  /** The property that holds it, in a nested node. */
  readonly via?: Property;
  /** It stands for a row that is not expanded. */
  readonly keyOnly?: boolean;
  /** In an update, it may stand for a stored row that takes its values: an owned child, or a link row. */
  readonly updates?: boolean;
  /** In the node of one subclass, the polymorphic node that it is a variant of. */
  readonly variantOf?: DtoNode;
}

export interface Property {
  readonly node: DtoNode;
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

/** The fields that a node could hold. */
export function listCandidateFields(node: DtoNode): ReadonlyMap<string, ModelField> {
  const { model, via, variantOf } = node;
  if (!via && !variantOf) return getFields(model);
  const fields = new Map(getFields(model));
  const discriminator = variantOf && findDiscriminatorName(model);
  if (discriminator) {
    fields.set(discriminator, getDiscriminatorField(model, discriminator, [findModelInfo(model)!.discriminatorValue!]));
  }
  if (!via || isValue(via.field) || node.keyOnly) return fields;
  const linkRow = findLinkRow(via.field);
  if (linkRow) fields.set(linkRow.name, linkRow);
  const relation = via.field.kind === 'link-row' ? findRelation(via.node.via!.field) : undefined;
  if (relation?.kind === 'many-to-many') for (const end of [relation.near, relation.far]) fields.delete(end.name);
  return fields;
}

/** The node and its ancestors, nearest first. */
export function listAncestry(node: DtoNode): DtoNode[] {
  return node.via ? [node, ...listAncestry(node.via.node)] : [node];
}

function selectsSubclass(node: DtoNode, field: ModelField): boolean {
  if (!field.discriminates || node.kind === 'UpdateDto') return false;
  return node.variantOf !== undefined || listVariants(node.model).some((kind) => kind.class !== node.model);
}

/** Whether its objects may change a stored row, so that a field which they leave out keeps its value. */
export function changesRow(node: DtoNode): boolean {
  return node.kind === 'UpdateDto' || node.updates === true;
}

function findChildKeyNames({ updates, via }: DtoNode): readonly string[] | undefined {
  return updates && via!.field.kind === 'reverse' ? listChildKeyNames(via!.field) : undefined;
}

function isChildKey(node: DtoNode, field: ModelField): boolean {
  return findChildKeyNames(node)?.includes(field.name) === true;
}

/** Why a node cannot hold a field even if it is picked. */
export function findExclusionReason(node: DtoNode, field: ModelField): string | undefined {
  const { kind, via } = node;
  const { inbound, outbound } = getExposure(field);
  if (kind === 'ResponseDto' && isHiddenColumn(field)) return 'is hidden, so no response holds it';
  if (!(kind === 'Dto' ? inbound || outbound : kind === 'ResponseDto' ? outbound : inbound)) {
    return 'is excluded by its class-transformer decorators';
  }
  if (kind === 'ResponseDto' || kind === 'Dto' || selectsSubclass(node, field)) return undefined;
  const checksVersion = changesRow(node) && via?.field.kind !== 'link-row';
  if ((checksVersion && field.kind === 'column' && field.options.version) || isChildKey(node, field)) return undefined;
  if (field.managed) return 'is never taken from a request';
  if (via && !isValue(via.field) && isGivenByOwner(via.field, field.name)) return 'is set by the object that holds it';
  if (via || !getKeyNames(node.model).includes(field.name)) return undefined;
  if (kind === 'UpdateDto') return 'is the key, which an update takes from the URL';
  return field.optional ? 'is a generated key; Dto() accepts one' : undefined;
}

function isWithinDepth(node: DtoNode, field: LinkedField): boolean {
  if (node.depth <= 0 || (changesRow(node) && field.kind !== 'to-one')) return false;
  return !isCircular(node, field);
}

function isCircular(node: DtoNode, field: LinkedField): boolean {
  const above = listAncestry(node).slice(1);
  return above.some(({ model, variantOf }) => model === field.target() || variantOf?.model === field.target());
}

function isIncludedByDefault(node: DtoNode, field: ModelField): boolean {
  if (isValue(field)) {
    // With its key, a nested object on a reverse side would take a row from another parent.
    const owned = node.via?.field.kind === 'reverse' || node.via?.field.kind === 'link-row';
    return !(node.kind === 'CreateDto' && owned && field.optional && getKeyNames(node.model).includes(field.name));
  }
  if (field.kind === 'link-row' || findBranch(node.omit, field.name) || isWithinDepth(node, field)) return true;
  return field.kind === 'to-one' && !(node.kind === 'Dto' && isCircular(node, field));
}

function includesField(node: DtoNode, field: ModelField): boolean {
  const { pick, omit } = node;
  if (node.keyOnly) return referencedNames(node).includes(field.name) && !isHiddenColumn(field);
  if (isOmitted(omit, field.name) || findExclusionReason(node, field)) return false;
  if (isChildKey(node, field)) return true;
  return pick?.has(field.name) || ((!pick || pick.has(DEFAULT_FIELDS)) && isIncludedByDefault(node, field));
}

function referencedNames({ model, via }: DtoNode): readonly string[] {
  const relation = via && findRelation(via.field);
  return relation?.kind === 'to-one' ? relation.references.map((field) => field.name) : getKeyNames(model);
}

function isExpanded(node: DtoNode, field: LinkedField): boolean {
  if (node.keyOnly) return false;
  const named = node.pick?.has(field.name) || findBranch(node.omit, field.name) !== undefined;
  return named || field.kind === 'link-row' || isWithinDepth(node, field);
}

const propertyCache = new Map<DtoNode, Map<ModelField, Property>>();

export const getProperties = perCatalog((node: DtoNode): readonly Property[] => {
  const made = getOrInsert(propertyCache, node, () => new Map<ModelField, Property>());
  return [...listCandidateFields(node).values()]
    .filter((field) => includesField(node, field))
    .map((field) => getOrInsert(made, field, () => makeProperty(node, field)));
});

function makeProperty(node: DtoNode, field: ModelField): Property {
  const { kind, keyOnly } = node;
  const { key, inbound, outbound } = getExposure(field);
  const always = keyOnly || kind === 'ResponseDto' || selectsSubclass(node, field);
  return {
    node,
    field,
    name: field.name,
    key,
    required:
      always || (mayBeRequired(node, field) && inbound && !field.optional && !field.managed && !holdsTwin(node, field)),
    inbound: always || (inbound && !(kind === 'Dto' && field.managed)),
    outbound: outbound && !isHiddenColumn(field),
    expanded: !isValue(field) && isExpanded(node, field),
  };
}

/** A request may then give either, and the repository asks for one. */
function holdsTwin(node: DtoNode, field: ModelField): boolean {
  const twin = findTwin(field);
  return twin !== undefined && includesField(node, twin);
}

/** Where no key tells a stored row from a new one, only the repository knows which fields are needed. */
function mayBeRequired(node: DtoNode, field: ModelField): boolean {
  if (field.kind === 'link-row') return !changesRow(node.via!.node);
  return !changesRow(node) || (findChildKeyNames(node)?.length ?? 0) > 0;
}

const children = new WeakMap<Property, DtoNode>();

/** The node of a relation's objects. */
export function getChildNode(property: Property): DtoNode {
  const { node, name, expanded } = property;
  const field = property.field as LinkedField;
  const model = field.target();
  const known = children.get(property);
  if (known?.model === model) return known;
  const kind = node.kind === 'UpdateDto' ? 'CreateDto' : node.kind;
  const child: DtoNode = expanded
    ? {
        kind,
        model,
        via: property,
        name: `${node.name}${upperFirst(name)}`,
        pick: findBranch(node.pick, name),
        omit: findBranch(node.omit, name),
        depth: field.kind === 'link-row' ? 0 : node.depth - 1,
        updates: field.kind === 'link-row' ? changesRow(node.via!.node) : field.owned && changesRow(node),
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
  if (isValue(property.field) || property.node.kind === 'ResponseDto') return false;
  if (!property.expanded) return true;
  const pick = findBranch(property.node.pick, property.name);
  if (property.node.kind === 'Dto' || !pick || pick.has(DEFAULT_FIELDS)) return false;
  if (getChildNode(property).updates) return false;
  return listNames(pick).sort().join() === getKeyNames(property.field.target()).toSorted().join();
}

/** The properties with which a nested object of a request names a stored row. Empty if it cannot. */
export const getKeyProperties = perCatalog((node: DtoNode): readonly Property[] => {
  if (!node.via || node.via.field.kind === 'link-row') return [];
  if (node.keyOnly) return getProperties(node);
  return findAll(node, findChildKeyNames(node) ?? getKeyNames(node.model));
});

/** The properties by which `matchOn` finds the row of a request's nested object. Empty if it cannot. */
export const getMatchProperties = perCatalog((node: DtoNode): readonly Property[] => {
  const field = node.kind === 'ResponseDto' || node.keyOnly ? undefined : node.via?.field;
  return field && !isValue(field) && field.matchOn ? findAll(node, field.matchOn) : [];
});

/** The property whose bare value may stand for the whole object. */
export function findBareProperty(node: DtoNode): Property | undefined {
  const [only, second] = getMatchProperties(node);
  return only && !second && only.field.kind === 'column' ? only : undefined;
}

function findAll(node: DtoNode, names: readonly string[]): Property[] {
  const held = getProperties(node).filter((property) => names.includes(property.name));
  return held.length === names.length ? held : [];
}

export interface Polymorphism {
  readonly discriminator: Property;
  readonly variants: ReadonlyMap<string, DtoNode>;
}

const variantCache = new WeakMap<DtoNode, Map<Class, DtoNode>>();

/** The nodes of the subclasses, if the model has some and the node holds its discriminator. */
export const findPolymorphism = perCatalog((node: DtoNode): Polymorphism | undefined => {
  const discriminator = node.variantOf
    ? undefined
    : getProperties(node).find(({ field }) => selectsSubclass(node, field));
  if (!discriminator) return undefined;
  const made = getOrInsert(variantCache, node, () => new Map<Class, DtoNode>());
  const variants = listVariants(node.model).map(({ class: model, discriminatorValue }) => {
    const variant = getOrInsert(made, model, () => ({
      ...node,
      model,
      name: node.name + model.name,
      variantOf: node,
    }));
    return [discriminatorValue!, variant] as const;
  });
  return { discriminator, variants: new Map(variants) };
});
