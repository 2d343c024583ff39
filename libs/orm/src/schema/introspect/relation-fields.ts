// Both sides of each relation, and link tables as many-to-many.
import { lowerFirst, snakeCase, upperFirst } from '../../util/strings';
import { findColumn, hasDetails, type IndexDescription, sameList, sameSet } from '../describe/description';
import { normalizeSqlType } from './column-fields';
import { camelCase, plural, singular } from './names';
import { Code, type FieldDraft, type ModelDraft, type RelationDraft, type StoredFieldDraft } from './draft';

/** The relations of a link model to the model that declares the many-to-many, and to its target. */
export type LinkPair = readonly [near: RelationDraft, far: RelationDraft];

const thunk = ({ name }: ModelDraft): Code => new Code(`() => ${name}`);
const oneOrList = (list: readonly string[]): string | readonly string[] => (list.length === 1 ? list[0] : list);

const isPlainIndex = (index: IndexDescription, columns: readonly string[], unique: boolean): boolean =>
  index.unique === unique &&
  index.where === undefined &&
  index.using === 'btree' &&
  !hasDetails(index) &&
  !index.deferrable &&
  sameList(index.columns, columns);

/** Takes the index that a field's option makes out of the list. Duplicates stay, since they differ only by name. */
export function claimIndex(indexes: IndexDescription[], columns: readonly string[], unique: boolean): boolean {
  const fitting = indexes.filter((index) => isPlainIndex(index, columns, unique));
  if (fitting.length === 1) indexes.splice(indexes.indexOf(fitting[0]), 1);
  return fitting.length === 1;
}

/** A link table has two required relations that are unique together, and nothing points at it. */
export function findLinkPair(model: ModelDraft, models: readonly ModelDraft[]): LinkPair | undefined {
  const { table, stored } = model;
  const pointedAt = models.some(({ relations }) => relations.some(({ target }) => target === model));
  const keyed = stored.filter((field) => field.primaryKey);
  const pair = (keyed.length === 2 ? keyed : stored.filter((field) => field.relation)).flatMap(
    (field) => field.relation ?? [],
  );
  if (pointedAt || pair.length !== 2) return undefined;
  const [near, far] = pair;
  const columns = [...near.columns, ...far.columns];
  const required =
    columns.every((name) => !findColumn(table, name)!.nullable) && new Set(columns).size === columns.length;
  const unique =
    sameSet(table.primaryKey!.columns, columns) ||
    (keyed.every((field) => !field.relation) && table.indexes.some((index) => isPlainIndex(index, columns, true)));
  const toOne = pair.some((relation) => isOneToOne(model, relation));
  return required && unique && !toOne && !near.references && !far.references ? [near, far] : undefined;
}

/** The rows of a link with fields of its own are worth reaching from both sides. */
export const isBareLink = (link: ModelDraft): boolean => link.stored.length === 2;

function isOneToOne({ table, stored }: ModelDraft, { columns, name }: RelationDraft): boolean {
  const keyed = stored.filter((field) => field.primaryKey);
  return (
    (keyed.length === 1 && keyed[0].name === name) || table.indexes.some((index) => isPlainIndex(index, columns, true))
  );
}

/** `indexes` holds those that no field has claimed yet. */
export function relationField(
  model: ModelDraft,
  field: StoredFieldDraft,
  indexes: IndexDescription[],
  inLink: boolean,
): FieldDraft {
  const relation = field.relation!;
  const { name, key, target, references } = relation;
  const columns = relation.columns.map((column) => findColumn(model.table, column)!);
  const referenced = relation.columns.map((column) =>
    findColumn(target.table, key.references[key.columns.indexOf(column)])!,
  );
  const oneToOne = isOneToOne(model, relation);
  const isKey = field.primaryKey && model.stored.filter((one) => one.primaryKey).length === 1;
  if (oneToOne && !isKey) claimIndex(indexes, relation.columns, true);

  const indexed = claimIndex(indexes, relation.columns, false);
  const keyColumns = model.stored.filter((one) => one.primaryKey).flatMap((one) => one.columns);
  const leads = (list: readonly string[]): boolean => sameSet(list.slice(0, columns.length), relation.columns);
  const covered = oneToOne || leads(keyColumns);
  // Whether the library would add an index depends on the others, so `index` is explicit wherever that is unclear.
  const mayBeCovered =
    covered ||
    model.table.indexes.some((index) => leads(index.columns) && !isPlainIndex(index, relation.columns, false));
  const usualNames = referenced.map((column) => `${snakeCase(name)}_${columns.length > 1 ? column.name : 'id'}`);
  const usualAction = inLink ? 'cascade' : 'no action';
  const nullable = columns.some((column) => column.nullable);
  const serverDefault = columns.length === 1 ? columns[0].default : undefined;
  const sameTypes = columns.every((column, index) => column.type === referenced[index].type);
  const options = {
    name: sameList(usualNames, relation.columns) ? undefined : oneOrList(relation.columns),
    references: references && oneOrList(references),
    primaryKey: field.primaryKey || undefined,
    nullable: nullable || undefined,
    columnType: sameTypes ? undefined : oneOrList(columns.map((column) => normalizeSqlType(column.type))),
    serverDefault,
    onDelete: key.onDelete === usualAction ? undefined : key.onDelete,
    onUpdate: key.onUpdate === usualAction ? undefined : key.onUpdate,
    index: indexed ? mayBeCovered || undefined : covered ? undefined : false,
    skipReverse: (inLink && isBareLink(model)) || undefined,
  };
  const type = serverDefault === undefined ? `Ref<${target.name}>` : `Generated<Ref<${target.name}>>`;
  return {
    name,
    decorator: { name: oneToOne ? 'OneToOne' : 'ManyToOne', args: [thunk(target)], options },
    type: nullable ? `${type} | null` : type,
    comment: columns.length === 1 ? columns[0].comment : undefined,
    uses: [target.name],
  };
}

export function addReverseSide(model: ModelDraft, relation: RelationDraft): void {
  const { target } = relation;
  const toOne = isOneToOne(model, relation);
  const plain = lowerFirst(toOne ? model.name : plural(model.name));
  const precise = `${plain}By${upperFirst(relation.name)}`;
  const ambiguous = target === model || model.relations.filter((other) => other.target === target).length > 1;
  const candidates =
    target === model && relation.name === 'parent' && !toOne
      ? ['children', precise]
      : ambiguous
        ? [precise]
        : [plain, precise];
  target.fields.push({
    name: target.fieldNames.take(...candidates),
    decorator: { name: 'OneToMany', args: [thunk(model), relation.name] },
    type: toOne ? `Ref<${model.name}> | null` : `Many<${model.name}>`,
    uses: [model.name],
  });
}

export function addManyToMany(link: ModelDraft, [near, far]: LinkPair): void {
  const nameFor = (holder: ModelDraft, { name }: RelationDraft): string => {
    const plain = plural(singular(camelCase(name, 'link')));
    return holder.fieldNames.take(plain, `${plain}Via${link.name}`);
  };
  const typeFor = ({ name }: ModelDraft): string =>
    isBareLink(link) ? `Many<${name}>` : `Many<${name}, { ${lowerFirst(link.name)}: ${link.name} }>`;
  const [owner, target] = [near.target, far.target];
  const name = nameFor(owner, far);
  owner.fields.push({
    name,
    decorator: { name: 'ManyToMany', args: [thunk(target)], options: { through: thunk(link) } },
    type: typeFor(target),
    uses: [target.name, link.name],
  });
  target.fields.push({
    name: nameFor(target, near),
    decorator: { name: 'OneToMany', args: [thunk(owner), name] },
    type: typeFor(owner),
    uses: isBareLink(link) ? [owner.name] : [owner.name, link.name],
  });
}
