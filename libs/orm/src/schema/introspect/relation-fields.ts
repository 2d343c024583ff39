// Both sides of each relation, and link tables as many-to-many.
import { lowerFirst, snakeCase, upperFirst } from '../../util/strings';
import {
  type ColumnDescription,
  findColumn,
  hasDetails,
  type IndexDescription,
  sameList,
  sameSet,
} from '../describe/description';
import { normalizeSqlType } from './column-fields';
import { camelCase, plural, singular } from './names';
import { Code, type FieldDraft, type ModelDraft, type RelationDraft, type StoredFieldDraft } from './draft';

/** The relations of a link model to the model that declares the many-to-many, and to its target. */
export type LinkPair = readonly [near: RelationDraft, far: RelationDraft];

export const thunk = ({ name }: { name: string }): Code => new Code(`() => ${name}`);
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
  if (pointedAt || model.readOnly || pair.length !== 2) return undefined;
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

export function isOneToOne({ table, stored }: ModelDraft, { columns, name }: RelationDraft): boolean {
  const keyed = stored.filter((field) => field.primaryKey);
  return (
    (keyed.length === 1 && keyed[0].name === name) || table.indexes.some((index) => isPlainIndex(index, columns, true))
  );
}

/** A column's type as its plain field spells it, or else the relation that stands for it. All others must do the same. */
function spellType({ stored }: ModelDraft, { name, type }: ColumnDescription): string {
  const holders = stored.filter(({ columns }) => columns.includes(name));
  const { relation, primaryKey } =
    holders.find((field) => !field.relation) ?? holders.find(({ columns }) => columns.length === 1) ?? holders[0];
  if (!relation) return normalizeSqlType(type, primaryKey);
  const { key, target } = relation;
  const referenced = findColumn(target.table, key.references[key.columns.indexOf(name)])!;
  return referenced.type === type ? spellType(target, referenced) : normalizeSqlType(type);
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
  // Under soft delete, the index has to be stated, to hold among deleted rows too.
  if (oneToOne && !isKey && !model.origin?.softDeletes) claimIndex(indexes, relation.columns, true);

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
  const types = columns.map((column) => spellType(model, column));
  const sameTypes = sameList(
    types,
    referenced.map((column) => spellType(target, column)),
  );
  const options = {
    name: sameList(usualNames, relation.columns) ? undefined : oneOrList(relation.columns),
    references: references && oneOrList(references),
    primaryKey: field.primaryKey || undefined,
    nullable: nullable || undefined,
    columnType: sameTypes ? undefined : oneOrList(types),
    serverDefault,
    onDelete: model.readOnly || key.onDelete === usualAction ? undefined : key.onDelete,
    onUpdate: model.readOnly || key.onUpdate === usualAction ? undefined : key.onUpdate,
    index: indexed ? mayBeCovered || undefined : covered || model.readOnly ? undefined : false,
    skipReverse: (inLink && isBareLink(model)) || model.readOnly || undefined,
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
  target.fields.push(reverseField(target.fieldNames.take(...candidates), model.name, relation.name, toOne));
}

export function reverseField(name: string, source: string, inverse: string, toOne: boolean): FieldDraft {
  return {
    name,
    decorator: { name: 'OneToMany', args: [thunk({ name: source }), inverse] },
    type: toOne ? `Ref<${source}> | null` : `Many<${source}>`,
    uses: [source],
  };
}

/** The rows on both sides carry their link under its model's name. False if a stored field has that name there. */
export function reserveLinkProperty(link: ModelDraft, pair: LinkPair): boolean {
  if (isBareLink(link)) return true;
  const property = lowerFirst(link.name);
  if (pair.some(({ target }) => target.stored.some(({ name }) => name === property))) return false;
  for (const { target } of pair) target.fieldNames.reserve(property);
  return true;
}

export function addManyToMany(link: ModelDraft, [near, far]: LinkPair): void {
  const nameFor = (holder: ModelDraft, { name }: RelationDraft): string => {
    const plain = plural(singular(camelCase(name, 'link')));
    return holder.fieldNames.take(plain, `${plain}Via${link.name}`);
  };
  const [owner, target] = [near.target, far.target];
  const [name, reverseName] = [nameFor(owner, far), nameFor(target, near)];
  owner.fields.push(manyToManyField(name, target.name, link));
  target.fields.push(manyToManyField(reverseName, owner.name, link, name));
}

/** With `inverse`, the reverse side of that field of the target. */
export function manyToManyField(name: string, target: string, link: ModelDraft, inverse?: string): FieldDraft {
  const args = [thunk({ name: target })];
  return {
    name,
    decorator:
      inverse === undefined
        ? { name: 'ManyToMany', args, options: { through: thunk(link) } }
        : { name: 'OneToMany', args: [...args, inverse] },
    type: isBareLink(link) ? `Many<${target}>` : `Many<${target}, { ${lowerFirst(link.name)}: ${link.name} }>`,
    uses: isBareLink(link) && inverse !== undefined ? [target] : [target, link.name],
  };
}
