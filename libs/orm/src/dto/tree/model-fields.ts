// A model's fields as DTOs see them. Declared fields need no catalog, and relation targets are resolved lazily.
import { ModelError } from '../../errors';
import { isDerivedNullable } from '../../metadata/aggregate-types';
import { isRelation, type ManyToManyField, type RelationField } from '../../metadata/catalog';
import type { FieldDeclaration } from '../../model/declarations';
import type { DerivedOptions } from '../../model/derived';
import type { Class } from '../../model/markers';
import type { ColumnOptions, ComputedOptions, OneToManyOptions } from '../../model/options';
import { getValueType, type ValueType } from '../../model/value-type';
import {
  columnTraits,
  findDiscriminatorName,
  getKeyMembers,
  getMembers,
  isTenantField,
  toOneTraits,
  type Member,
} from '../../scanner/members';
import { getOrInsert } from '../../util/memoize';
import { extend } from '../../util/objects';
import { findModelInfo, listVariants, perCatalog } from './catalogs';
import { findTypedValue, UNRESOLVED_TYPE } from './derived-types';

interface FieldBase {
  readonly model: Class;
  readonly name: string;
  readonly decoratedIn: readonly Class[];
  readonly nullable: boolean;
  readonly optional: boolean;
  readonly managed: boolean;
  readonly discriminates?: boolean;
}

export interface ValueField extends FieldBase {
  readonly kind: 'column' | 'computed' | 'derived';
  readonly type: ValueType;
  readonly options: ColumnOptions & ComputedOptions;
}

export interface LinkedField extends FieldBase {
  /** `link-row` is where the target of a many-to-many carries the fields of its link. */
  readonly kind: 'to-one' | 'reverse' | 'many-to-many' | 'link-row';
  readonly many: boolean;
  readonly description?: string;
  readonly target: () => Class;
  readonly owned?: boolean;
  readonly matchOn?: readonly string[];
}

export type ModelField = ValueField | LinkedField;

export function isValue(field: ModelField): field is ValueField {
  return field.kind === 'column' || field.kind === 'computed' || field.kind === 'derived';
}

export function isHiddenColumn(field: ModelField | undefined): boolean {
  return field?.kind === 'column' && field.options.hidden === true;
}

export function isSearchColumn(model: Class, name: string): boolean {
  return getMembers(model).get(name)?.declaration.kind === 'search';
}

/** Whether it is a derived field whose path cannot be followed yet. */
export function isUnresolved(field: ValueField): boolean {
  return field.type === UNRESOLVED_TYPE;
}

/** What the catalog says about a relation, once there is one. */
export function findRelation({ model, name }: Pick<ModelField, 'model' | 'name'>): RelationField | undefined {
  const field = findModelInfo(model)?.fields.get(name);
  return field && isRelation(field) ? field : undefined;
}

/** The to-one or the plain field that shares this one's column. Only the catalog knows. */
export function findTwin({ model, name }: ModelField): ModelField | undefined {
  const twin = findModelInfo(model)?.stored.find((field) => field.name === name)?.twin;
  return twin && getFields(model).get(twin.name);
}

const fieldCache = new WeakMap<Class, Map<string | Member, ModelField>>();

/** Returns the same field object for the same cache key, so that the metadata cached for it stays valid. */
function internField<F extends ModelField>(model: Class, cacheKey: string | Member, make: () => F): F {
  const fields = getOrInsert(fieldCache, model, () => new Map<string | Member, ModelField>());
  return getOrInsert(fields, cacheKey, make) as F;
}

export const getFields = perCatalog((model: Class): ReadonlyMap<string, ModelField> => {
  const fields = new Map<string, ModelField>();
  for (const member of getMembers(model).values()) {
    const { declaration } = member;
    const { kind } = declaration;
    if (kind === 'search') continue;
    // Only the catalog knows that a declared reverse side belongs to a one-to-one.
    const single = kind === 'reverse' && findRelation({ model, name: member.name })?.many === false;
    const stored = findModelInfo(model)?.stored.find(({ name, twin }) => twin && name === member.name);
    const [cacheKey, many] = [single || stored ? member.name : member, kind !== 'to-one' && !single];
    const build = (): ModelField => buildDeclaredField(model, member, declaration, many);
    fields.set(
      member.name,
      internField(model, cacheKey, stored ? () => ({ ...build(), optional: stored.optional }) : build),
    );
  }
  const info = findModelInfo(model);
  const discriminator = findDiscriminatorName(model);
  if (discriminator !== undefined) {
    const values = listVariants(model).flatMap((subclass) => subclass.discriminatorValue ?? []);
    fields.set(discriminator, getDiscriminatorField(model, discriminator, values));
  }
  for (const field of info?.fields.values() ?? []) {
    if (fields.has(field.name) || !isRelation(field)) continue;
    const cacheKey = `${field.name} ${field.kind} ${field.many}`;
    fields.set(
      field.name,
      internField(model, cacheKey, () => buildImplicitField(model, field)),
    );
  }
  return fields;
});

function buildTargetThunk(model: Class, name: string, declared: () => Class): () => Class {
  return () => {
    const target = findRelation({ model, name })?.target.class ?? declared();
    if (typeof target === 'function') return target;
    const problem = `The target of ${model.name}.${name} is not a class. Check the import of its file.`;
    throw new ModelError(problem, { model: model.name, field: name });
  };
}

function buildDerivedField(
  base: Pick<FieldBase, 'model' | 'name' | 'decoratedIn'>,
  options: DerivedOptions,
): ValueField {
  return {
    ...base,
    kind: 'derived',
    // A mapped type keeps the field that it copied, so the field itself must learn its type.
    get type() {
      return findTypedValue(base.model, base.name)?.type ?? UNRESOLVED_TYPE;
    },
    options: { description: options.description, example: options.example },
    nullable: isDerivedNullable(options),
    optional: true,
    managed: true,
  };
}

function buildDeclaredField(
  model: Class,
  { name, decoratedIn }: Member,
  declaration: Exclude<FieldDeclaration, { kind: 'search' }>,
  many: boolean,
): ModelField {
  const base = { model, name, decoratedIn };
  if (declaration.kind === 'column' || declaration.kind === 'computed') {
    const { kind, type, options } = declaration;
    const { optional, managed } =
      kind === 'column' ? columnTraits(model, name, type, options) : { optional: true, managed: true };
    const nullable = options.nullable === true;
    return { model, name, decoratedIn, kind, type: getValueType(type, options), options, nullable, optional, managed };
  }
  if (declaration.kind === 'derived') return buildDerivedField(base, declaration.options);
  const target = buildTargetThunk(model, name, declaration.target);
  if (declaration.kind === 'to-one') {
    const { nullable = false, description, matchOn } = declaration.options;
    const { optional, managed } = toOneTraits(model, name, declaration.options);
    return extend(base, { kind: 'to-one' as const, many, target, description, nullable, optional, managed, matchOn });
  }
  const description = declaration.kind === 'many-to-many' ? declaration.options.description : undefined;
  const { kind, options } = declaration;
  const { owned, matchOn } = options as OneToManyOptions;
  return { ...base, kind, many, target, description, nullable: !many, optional: true, managed: false, owned, matchOn };
}

function buildImplicitField(model: Class, field: RelationField): LinkedField {
  const { name, kind, many } = field;
  const nullable = kind === 'reverse' && !many;
  const target = buildTargetThunk(model, name, () => field.target.class);
  return { model, name, decoratedIn: [], kind, many, target, nullable, optional: kind !== 'to-one', managed: false };
}

/** The discriminator as an enum of the given values, or as text while they are not known. */
export function getDiscriminatorField(model: Class, name: string, values: readonly string[]): ValueField {
  return internField(model, `${name} ${JSON.stringify(values)}`, () => ({
    model,
    name,
    decoratedIn: getMembers(model).get(name)?.decoratedIn ?? [],
    kind: 'column',
    type: values.length > 0 ? getValueType('enum', { values }) : getValueType('string', {}),
    options: {},
    nullable: false,
    optional: true,
    managed: true,
    discriminates: true,
  }));
}

/** The property under which the targets of a many-to-many carry their link row, if the link has fields. */
export function findLinkRow(relation: LinkedField): LinkedField | undefined {
  const current = (): ManyToManyField => findRelation(relation) as ManyToManyField;
  const name = findRelation(relation)?.kind === 'many-to-many' ? current().linkProperty : undefined;
  if (name === undefined) return undefined;
  const { link, near, far } = current();
  return internField(relation.model, `${relation.name}.${name} link`, () => ({
    model: relation.model,
    name,
    decoratedIn: [],
    kind: 'link-row',
    many: false,
    target: () => current().link.class,
    nullable: false,
    optional: link.stored.every((field) => field.optional || field.managed || field === near || field === far),
    managed: false,
  }));
}

export const getKeyNames = perCatalog((model: Class): readonly string[] =>
  (findModelInfo(model)?.key ?? getKeyMembers(model)).map((field) => field.name),
);

/** Finds the name of a reverse side's back-reference: the to-one on its target. */
export function findInverseName(relation: LinkedField): string | undefined {
  const field = findRelation(relation);
  if (field) return field.kind === 'reverse' ? field.inverse.name : undefined;
  const declaration = getMembers(relation.model).get(relation.name)?.declaration;
  return declaration?.kind === 'reverse' ? declaration.inverse : undefined;
}

/** The key fields that tell the rows of an owned list apart: those that neither the owner nor the tenant gives. */
export function listChildKeyNames(relation: LinkedField): string[] {
  const model = relation.target();
  return getKeyNames(model).filter((name) => !isGivenByOwner(relation, name) && !isTenantField(model, name));
}

/** Whether a field of a reverse side's target is its back-reference, or a plain field for a column of that. */
export function isGivenByOwner(relation: LinkedField, name: string): boolean {
  const reverse = findRelation(relation);
  const field = reverse?.target.fields.get(name);
  if (reverse?.kind === 'reverse' && field?.kind === 'column' && (relation.owned || field.twin))
    return reverse.inverse.columns.includes(field.column);
  return findInverseName(relation) === name;
}
