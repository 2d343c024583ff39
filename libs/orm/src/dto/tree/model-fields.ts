// A model's fields as DTOs see them. Declared ones need no catalog and leave relation targets alone until asked.
import { ModelError } from '../../errors';
import { isRelation, type ManyToManyField, type RelationField } from '../../metadata/catalog';
import type { Class } from '../../model/markers';
import type { ColumnOptions, ComputedOptions } from '../../model/options';
import { getValueType, type ValueType } from '../../model/value-type';
import { columnTraits, findDiscriminatorName, getKeyMembers, getMembers, type Member } from '../../scanner/members';
import { getOrInsert } from '../../util/memoize';
import { perCatalog, scanned } from './catalogs';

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
  readonly kind: 'column' | 'computed';
  readonly type: ValueType;
  readonly options: ColumnOptions & ComputedOptions;
}

export interface LinkedField extends FieldBase {
  /** `link-row` is where the target of a many-to-many carries the fields of its link. */
  readonly kind: 'to-one' | 'reverse' | 'many-to-many' | 'link-row';
  readonly many: boolean;
  readonly description?: string;
  readonly target: () => Class;
}

export type ModelField = ValueField | LinkedField;

export function isValue(field: ModelField): field is ValueField {
  return field.kind === 'column' || field.kind === 'computed';
}

export function isHidden(field: ModelField | undefined): boolean {
  return field?.kind === 'column' && field.options.hidden === true;
}

/** What the catalog says about a relation, once there is one. */
export function scannedRelation({ model, name }: Pick<ModelField, 'model' | 'name'>): RelationField | undefined {
  const field = scanned(model)?.fields.get(name);
  return field && isRelation(field) ? field : undefined;
}

const madeFields = new WeakMap<Class, Map<string | Member, ModelField>>();

/** A field stays the same object for as long as its signature does, and with it the metadata made from it. */
function stable<F extends ModelField>(model: Class, signature: string | Member, make: () => F): F {
  const fields = getOrInsert(madeFields, model, () => new Map<string | Member, ModelField>());
  return getOrInsert(fields, signature, make) as F;
}

export const fieldsOf = perCatalog((model: Class): ReadonlyMap<string, ModelField> => {
  const fields = new Map<string, ModelField>();
  for (const member of getMembers(model).values()) {
    const { kind } = member.declaration;
    // Only the catalog knows that a declared reverse side belongs to a one-to-one.
    const single = kind === 'reverse' && scannedRelation({ model, name: member.name })?.many === false;
    const [signature, many] = [single ? member.name : member, kind !== 'to-one' && !single];
    fields.set(
      member.name,
      stable(model, signature, () => declaredField(model, member, many)),
    );
  }
  const info = scanned(model);
  const discriminator = findDiscriminatorName(model);
  if (discriminator !== undefined) {
    const values = info?.kinds.flatMap((kind) => kind.discriminatorValue ?? []) ?? [];
    fields.set(discriminator, discriminatorField(model, discriminator, values));
  }
  for (const field of info?.fields.values() ?? []) {
    if (fields.has(field.name) || !isRelation(field)) continue;
    const signature = `${field.name} ${field.kind} ${field.many}`;
    fields.set(
      field.name,
      stable(model, signature, () => addedField(model, field)),
    );
  }
  return fields;
});

function targetOf(model: Class, name: string, declared: () => Class): () => Class {
  return () => {
    const target = scannedRelation({ model, name })?.target.class ?? declared();
    if (typeof target === 'function') return target;
    const problem = `The target of ${model.name}.${name} is not a class. Check the import of its file.`;
    throw new ModelError(problem, { model: model.name, field: name });
  };
}

function declaredField(model: Class, { name, decoratedIn, declaration }: Member, many: boolean): ModelField {
  const base = { model, name, decoratedIn };
  if (declaration.kind === 'column' || declaration.kind === 'computed') {
    const { kind, type, options } = declaration;
    const { optional, managed } =
      kind === 'column' ? columnTraits(model, name, type, options) : { optional: true, managed: true };
    const nullable = options.nullable === true;
    return { model, name, decoratedIn, kind, type: getValueType(type, options), options, nullable, optional, managed };
  }
  const target = targetOf(model, name, declaration.target);
  if (declaration.kind === 'to-one') {
    const { nullable = false, readonly: managed = false, description, serverDefault } = declaration.options;
    const optional = nullable || serverDefault !== undefined;
    return { ...base, kind: 'to-one', many, target, description, nullable, optional, managed };
  }
  const description = declaration.kind === 'many-to-many' ? declaration.options.description : undefined;
  const { kind } = declaration;
  return { ...base, kind, many, target, description, nullable: !many, optional: true, managed: false };
}

function addedField(model: Class, field: RelationField): LinkedField {
  const { name, kind, many } = field;
  const nullable = kind === 'reverse' && !many;
  const target = targetOf(model, name, () => field.target.class);
  return { model, name, decoratedIn: [], kind, many, target, nullable, optional: kind !== 'to-one', managed: false };
}

/** The discriminator as an enum of the given kinds, or as text while they are not known. */
export function discriminatorField(model: Class, name: string, values: readonly string[]): ValueField {
  return stable(model, `${name} ${JSON.stringify(values)}`, () => ({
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
export function linkRowOf(relation: LinkedField): LinkedField | undefined {
  const current = (): ManyToManyField => scannedRelation(relation) as ManyToManyField;
  const name = scannedRelation(relation)?.kind === 'many-to-many' ? current().linkProperty : undefined;
  if (name === undefined) return undefined;
  const { link, near, far } = current();
  return stable(relation.model, `${relation.name}.${name} link`, () => ({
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

export const keyNamesOf = perCatalog((model: Class): readonly string[] =>
  (scanned(model)?.key ?? getKeyMembers(model)).map((field) => field.name),
);

/** The target's field that points back along a reverse side. */
export function inverseOf(relation: LinkedField): string | undefined {
  const field = scannedRelation(relation);
  if (field) return field.kind === 'reverse' ? field.inverse.name : undefined;
  const declaration = getMembers(relation.model).get(relation.name)?.declaration;
  return declaration?.kind === 'reverse' ? declaration.inverse : undefined;
}
