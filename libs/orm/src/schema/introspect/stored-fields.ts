// Decides which fields a table's columns become: relations where a foreign key can be one, and plain columns elsewhere.
import { lowerFirst, upperFirst } from '../../util/strings';
import {
  findColumn,
  type ForeignKeyDescription,
  type IndexDescription,
  qualifiedName,
  displayName,
  sameSet,
} from '../describe/description';
import { camelCase, RESERVED_FIELDS } from './names';
import type { ModelDraft, RelationDraft, StoredFieldDraft } from './draft';

/** Fills in each model's `relations` and `stored`. Returns a line for each foreign key that cannot be a relation. */
export function assignStoredFields(models: readonly ModelDraft[]): string[] {
  const byId = new Map(models.map((model) => [qualifiedName(model.table), model]));
  const chosen = new Map(models.map((model) => [model, usableKeys(model, byId)]));
  const skipped = new Set<ForeignKeyDescription>();
  // Each foreign key that is skipped changes its table's fields, and so what others can point at.
  for (;;) {
    const plans = new Map(
      models.map((model) => [
        model,
        planFields(
          model,
          chosen.get(model)!.filter((key) => !skipped.has(key)),
        ),
      ]),
    );
    const unfit = [...plans.values()].flat().find(({ key }) => key && !fitsTarget(key, plans, byId));
    if (unfit) {
      skipped.add(unfit.key!);
      continue;
    }
    const names = new Map<PlannedField, string>();
    for (const [model, plan] of plans) nameFields(model, plan, byId, names);
    for (const [model, plan] of plans) {
      for (const field of plan) model.stored.push(draftStoredField(field, plans, byId, names));
      model.relations.push(...model.stored.flatMap(({ relation }) => relation ?? []));
    }
    return models.flatMap(({ table, relations }) =>
      table.foreignKeys
        .filter((key) => !relations.some((relation) => relation.key === key))
        .map((key) => {
          const target = byId.get(qualifiedName(key.target));
          const lack = target?.readOnly ? 'has no key' : 'has no model';
          const reason = target && !target.readOnly ? 'no relation can state it' : `${displayName(key.target)} ${lack}`;
          return `foreign key ${key.name} on ${displayName(table)}: ${reason}`;
        }),
    );
  }
}

interface PlannedField {
  readonly columns: readonly string[];
  readonly primaryKey: boolean;
  readonly key?: ForeignKeyDescription;
}

type Models = ReadonlyMap<string, ModelDraft>;
type Plans = ReadonlyMap<ModelDraft, readonly PlannedField[]>;

function usableKeys({ table }: ModelDraft, models: Models): ForeignKeyDescription[] {
  const usable: ForeignKeyDescription[] = [];
  for (const key of table.foreignKeys) {
    const columns = key.columns.map((name) => findColumn(table, name)!);
    const setsNull = [key.onDelete, key.onUpdate].includes('set null');
    const target = models.get(qualifiedName(key.target));
    if (!target || target.readOnly || usable.some((other) => sameSet(other.columns, key.columns))) continue;
    if (columns.some((column) => column.identity || column.generatedAs !== undefined)) continue;
    if (!setsNull || columns.some((column) => column.nullable)) usable.push(key);
  }
  return usable;
}

/**
 * A composite relation stands for its columns when it has them to itself and they are alike. Otherwise, as with a
 * tenant's id that is in every key, the columns are fields of their own too. So are those that had a property.
 */
function planFields({ table, origin }: ModelDraft, keys: readonly ForeignKeyDescription[]): PlannedField[] {
  const inKey = (name: string): boolean => table.primaryKey!.columns.includes(name);
  const ownsColumns = (key: ForeignKeyDescription): boolean => {
    if (key.columns.some((name) => origin?.columns.get(name)?.name !== undefined)) return false;
    const columns = key.columns.map((name) => findColumn(table, name)!);
    const alike = columns.every(
      (column) =>
        column.default === undefined &&
        column.nullable === columns[0].nullable &&
        inKey(column.name) === inKey(columns[0].name),
    );
    const shared = keys.some((other) => other !== key && other.columns.some((name) => key.columns.includes(name)));
    return columns.length === 1 || (alike && !shared);
  };
  const owners = keys.filter(ownsColumns);
  // A link is keyed by its two relations, and not by the ids beside them.
  const holdsKey = ({ columns }: ForeignKeyDescription): boolean =>
    origin?.linkOwner !== undefined && columns.length === 1 && inKey(columns[0]);
  const own = table.columns.flatMap(({ name }): PlannedField[] => {
    const key = owners.find((one) => one.columns.includes(name));
    const isHeld = keys.some((one) => holdsKey(one) && one.columns[0] === name);
    if (!key) return [{ columns: [name], primaryKey: inKey(name) && !isHeld }];
    const first = table.columns.find((column) => key.columns.includes(column.name))!.name === name;
    return first ? [{ columns: key.columns, primaryKey: inKey(name), key }] : [];
  });
  const beside = keys
    .filter((key) => !owners.includes(key))
    .map((key) => ({ columns: key.columns, primaryKey: holdsKey(key), key }));
  // The library takes a link's first key for that of the owner.
  const isOwner = ({ key }: PlannedField): number => Number(!!key && sameSet(key.columns, origin?.linkOwner ?? []));
  return [...own, ...beside].sort((left, right) => isOwner(right) - isOwner(left));
}

/** The target's fields that a foreign key points at, when its columns make up whole fields there. */
function referencedFields(key: ForeignKeyDescription, plans: Plans, models: Models): PlannedField[] | undefined {
  const fields: PlannedField[] = [];
  for (const field of plans.get(models.get(qualifiedName(key.target))!)!) {
    const covered = fields.some(({ columns }) => columns.some((name) => field.columns.includes(name)));
    if (!covered && field.columns.every((name) => key.references.includes(name))) fields.push(field);
  }
  return sameSet(
    fields.flatMap(({ columns }) => columns),
    key.references,
  )
    ? fields
    : undefined;
}

const canBeReferenced = ({ unique, where, deferrable, items }: IndexDescription): boolean =>
  unique &&
  where === undefined &&
  !deferrable &&
  items.every(({ sql, opclass, collation }) => !(sql ?? opclass ?? collation));

function fitsTarget(key: ForeignKeyDescription, plans: Plans, models: Models): boolean {
  const { table } = models.get(qualifiedName(key.target))!;
  const uniques = [table.primaryKey!, ...table.indexes.filter(canBeReferenced)];
  const fields = referencedFields(key, plans, models);
  if (!fields || !uniques.some(({ columns }) => sameSet(columns, key.references))) return false;
  // Only a cycle through this key disqualifies it. The target's own keys are checked separately.
  const leadsBack = (from: readonly PlannedField[], seen: readonly ForeignKeyDescription[]): boolean =>
    from.some(
      ({ key: next }) =>
        next === key ||
        (next && !seen.includes(next) && leadsBack(referencedFields(next, plans, models) ?? [], [...seen, next])),
    );
  return !leadsBack(fields, []);
}

/** A relation's columns, in the order that the fields of its target have theirs. */
function orderedColumns({ key, columns }: PlannedField, plans: Plans, models: Models): readonly string[] {
  if (!key) return columns;
  const references = referencedFields(key, plans, models)!.flatMap((field) => orderedColumns(field, plans, models));
  return references.map((name) => key.columns[key.references.indexOf(name)]);
}

function nameFields(
  model: ModelDraft,
  plan: readonly PlannedField[],
  models: Models,
  names: Map<PlannedField, string>,
): void {
  const { origin } = model;
  for (const field of plan) {
    const given = field.key ? origin?.relationName(field.key) : origin?.columns.get(field.columns[0])?.name;
    const isFree =
      given !== undefined && !RESERVED_FIELDS.includes(given) && !plan.some((one) => names.get(one) === given);
    if (isFree) names.set(field, given);
  }
  // Plain columns choose first: `owner` beside `owner_id` keeps its name.
  for (const field of plan.filter((one) => !one.key && !names.has(one))) {
    const name = camelCase(field.columns[0], 'column');
    names.set(field, model.fieldNames.take(name, `${name}Value`));
  }
  for (const field of plan) {
    if (!field.key || names.has(field)) continue;
    const target = lowerFirst(models.get(qualifiedName(field.key.target))!.name);
    const { columns, references } = field.key;
    const own = columns.filter((name, index) => name !== references[index]);
    const stems = (own.length > 0 ? own : columns).map((name) => {
      const reference = references[columns.indexOf(name)];
      const suffix = [`_${reference}`, upperFirst(reference)].find((one) => name.endsWith(one) && name !== one);
      const stem = suffix ? name.slice(0, -suffix.length) : name;
      return camelCase(stem, 'column').replace(/(?<=.)(Id|Fk)$/, '');
    });
    const sameName = own.length === 0 && !/[^a-z]id$|Id$/.test(columns[0]);
    const name = new Set(stems).size === 1 && stems[0] !== 'id' && !sameName ? stems[0] : target;
    // In `constraints`, a field's name hides a column's, and a column of a composite relation has no other name.
    const hidesColumn = plan.some((other) => other.columns.length > 1 && other.columns.includes(name));
    names.set(field, model.fieldNames.take(...(hidesColumn ? [] : [name]), `${name}Ref`));
  }
}

function draftStoredField(
  field: PlannedField,
  plans: Plans,
  models: Models,
  names: ReadonlyMap<PlannedField, string>,
): StoredFieldDraft {
  const { key, primaryKey } = field;
  const [name, columns] = [names.get(field)!, orderedColumns(field, plans, models)];
  if (!key) return { name, columns, primaryKey };
  const target = models.get(qualifiedName(key.target))!;
  const byKey = sameSet(key.references, target.table.primaryKey!.columns);
  const references = byKey ? undefined : referencedFields(key, plans, models)!.map((one) => names.get(one)!);
  const relation: RelationDraft = { name, key, target, columns, references };
  return { name, columns, primaryKey, relation };
}
