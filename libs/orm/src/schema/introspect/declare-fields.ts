// Gives a model the declarations of its stored fields, and the constraints that none of those states.
import type { Connection } from '../../connection/contract';
import { findColumn, sameList } from '../describe/description';
import { listedValues, withoutOuterParentheses } from '../sql-text';
import { columnField } from './column-fields';
import { buildConstraint } from './constraints';
import type { EnumDraft, ModelDraft } from './draft';
import { claimIndex, type LinkPair, relationField } from './relation-fields';
import { searchField } from './search-fields';

interface Types {
  readonly enums: ReadonlyMap<string, EnumDraft>;
  /** The type under each domain. */
  readonly domains: ReadonlyMap<string, string>;
}

export function addStoredFields(model: ModelDraft, pair: LinkPair | undefined, types: Types): void {
  const { table, stored } = model;
  const [indexes, checks] = [table.indexes.filter((index) => !index.invalid), [...table.checks]];
  const soleKey = stored.filter((field) => field.primaryKey).length === 1;
  // The library makes the pair of a link model unique by itself.
  if (pair && stored.some((field) => field.relation === pair[0] && !field.primaryKey)) {
    claimIndex(
      indexes,
      pair.flatMap((relation) => relation.columns),
      true,
    );
  }
  for (const field of stored) {
    const { name, columns, primaryKey, relation } = field;
    if (relation) {
      model.fields.push(relationField(model, field, indexes, pair?.includes(relation) ?? false));
      continue;
    }
    const search = searchField(model, field, indexes);
    if (search) {
      model.fields.push(search);
      continue;
    }
    const column = findColumn(table, columns[0])!;
    const origin = model.origin?.columns.get(column.name);
    const listing =
      column.type === 'text' && !origin?.inSubclass && !origin?.script
        ? checks.findIndex(({ sql }) => listedValues(sql)?.column === column.name && !/varying|bpchar/.test(sql))
        : -1;
    const listed = listing < 0 ? undefined : listedValues(checks.splice(listing, 1)[0].sql)!.values;
    // Under soft delete or in a subclass, `unique` would make a partial index.
    const mayBeUnique = !(primaryKey && soleKey) && !model.origin?.softDeletes && !origin?.inSubclass;
    const unique = mayBeUnique && claimIndex(indexes, columns, true);
    const index = !unique && claimIndex(indexes, columns, false);
    const baseType = resolveBaseType(column.type, types.domains);
    const nativeEnum = types.enums.get(column.enum ?? '');
    model.fields.push(
      columnField({
        name,
        column,
        primaryKey,
        soleKey: primaryKey && soleKey,
        baseType,
        nativeEnum,
        listed,
        unique,
        index,
        readOnly: model.readOnly,
        hasStandIn: model.relations.some((one) => sameList(one.columns, columns) && `${one.name}Id` !== name),
        origin,
      }),
    );
  }
  model.constraints.push(
    ...indexes.map((index) => buildConstraint(index, model)),
    ...checks.map(({ sql, name }) => ({ check: withoutOuterParentheses(sql), name })),
  );
}

function resolveBaseType(type: string, domains: ReadonlyMap<string, string>): string {
  if (type.endsWith('[]')) return `${resolveBaseType(type.slice(0, -2), domains)}[]`;
  return domains.has(type) ? resolveBaseType(domains.get(type)!, domains) : type;
}

export async function readDomains(connection: Connection): Promise<Map<string, string>> {
  const rows = await connection.query<{ name: string; base: string }>(
    `SELECT format_type(oid, NULL) AS name, format_type(typbasetype, typtypmod) AS base FROM pg_type WHERE typtype = 'd'`,
  );
  return new Map(rows.map(({ name, base }) => [name, base]));
}
