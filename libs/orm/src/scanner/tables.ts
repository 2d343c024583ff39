// Columns and keys of tables.
import { flattenColumns, type StoredField, type TableColumn } from '../metadata/catalog';
import { enumValues } from '../model/column-types/texts';
import { isOperator } from '../model/operator';
import type { ColumnOptions } from '../model/options';
import { getValueType, Invalid, type ValueType } from '../model/value-type';
import { extend } from '../util/objects';
import { fitsIdentifier, quoteIdentifier, quoteLiteral } from '../util/strings';
import { collationSql } from './constraints/names';
import { type Draft, introduces, type Scan, type TableDraft } from './draft';
import type { Member } from './members';

export type ColumnSpec = Omit<TableColumn, 'table' | 'sql'>;

const CIPHER_TEXT = getValueType('text', {});
const BUILT_IN_TYPE = /^(text|citext|(var|bp)?char(acter)?|(small|big)?int(eger|[248])?|numeric)(\s|\(|\[|$)/i;

export function describeColumn(name: string, type: ValueType, options: ColumnOptions, identity: boolean): ColumnSpec {
  const nativeEnum = type.name === 'enum' && options.columnType !== undefined;
  return {
    name,
    type: options.encrypt ? CIPHER_TEXT : type,
    nullable: options.nullable === true,
    identity,
    default: options.serverDefault ?? constantDefault(type, options),
    generatedAs: options.generatedAs,
    collation: collationSql(options.collation),
    renamedFrom: options.renamedFrom,
    enumLabels: nativeEnum ? enumValues(options).map(String) : undefined,
  };
}

function constantDefault(type: ValueType, options: ColumnOptions): string | undefined {
  const given = options.default ?? (options.version ? 1 : undefined);
  if (given === undefined || typeof given === 'function' || isOperator(given, 'Current') || options.encrypt)
    return undefined;
  const value = type.accept(given);
  if (value instanceof Invalid) return undefined;
  const text = type.encode(value);
  if (options.columnType === undefined && type.family === 'boolean') return String(text === 't');
  const isNumeral = type.family === 'number' && /\d$/.test(text);
  return options.columnType === undefined && isNumeral ? text : quoteLiteral(text);
}

/** Adds a column to the model's table. Siblings in a single table share one of the same name and type. */
export function placeColumn(scan: Scan, draft: Draft, member: Member, spec: ColumnSpec): TableColumn {
  const { table, sharesParentTable, info } = draft;
  const column = extend(spec, { table, sql: quoteIdentifier(spec.name) });
  // Rows of other classes leave a subclass's column empty.
  if (sharesParentTable) Object.assign(column, { nullable: true, default: undefined });
  const existing = table.columns.find((other) => other.name === spec.name);
  if (existing && spec.collation !== undefined && existing.collation !== spec.collation) {
    const problem = `needs the column "${spec.name}" of table "${table.name}" with another collation than another field has for it`;
    scan.fault(info.class, member, problem, 'set collation alike on both, or give one of the two columns another name');
  }
  if (existing?.type.sql === spec.type.sql && existing.generatedAs === spec.generatedAs) return existing;
  if (existing) {
    const problem = `needs the column "${spec.name}" of table "${table.name}" as ${spec.type.sql}, but another field has it as ${existing.type.sql}`;
    scan.fault(info.class, member, problem, 'give one of the two columns another name');
    return column;
  }
  if (spec.enumLabels && BUILT_IN_TYPE.test(spec.type.sql)) {
    const problem = `is an enum, whose columnType names a native enum type, but "${spec.type.sql}" is a built-in type`;
    scan.fault(info.class, member, problem, "remove columnType, or use 'string' and a check constraint");
  }
  if (!fitsIdentifier(spec.name)) {
    scan.fault(info.class, member, `its column name "${spec.name}" is over 63 bytes`, 'give it a shorter name');
  }
  table.columns.push(column);
  return column;
}

/** Once every field is resolved: gives tables their keys, and their columns the order of the fields. */
export function finishTables(scan: Scan): void {
  const users = new Map<TableDraft, Draft[]>();
  for (const draft of scan.drafts.values()) users.set(draft.table, [...(users.get(draft.table) ?? []), draft]);
  const names = new Map<string, TableDraft>();
  for (const [table, drafts] of users) {
    const { owner } = table;
    const key = flattenColumns(owner.key);
    table.primaryKey = table.parent
      ? key.map(({ name, sql, type, collation, renamedFrom }) => ({
          table,
          name,
          sql,
          type,
          collation,
          renamedFrom,
          nullable: false,
          identity: false,
        }))
      : key;
    const own = drafts.flatMap((draft) => draft.info.stored.filter((field) => introduces(draft, field.name)));
    const leading = table.parent || drafts[0].pair ? table.primaryKey : [];
    const searches = drafts.flatMap((draft) =>
      [...draft.info.fields.values()].flatMap((field) =>
        field.kind === 'search' && field.column.table === table ? [field.column] : [],
      ),
    );
    table.columns = [...new Set([...leading, ...flattenColumns(own), ...searches])];
    checkSharedColumns(scan, table.parent ? [...owner.key, ...own] : own);

    const place = JSON.stringify([table.schema ?? 'public', table.name]);
    const twin = names.get(place);
    if (twin) {
      const problem = `has the same table, "${table.name}", as ${twin.owner.name}`;
      scan.fault(owner.class, undefined, problem, 'give one of them another table option');
    }
    names.set(place, twin ?? table);
    for (const name of [table.name, table.schema ?? 'public']) {
      if (typeof name === 'string' && name !== '' && fitsIdentifier(name)) continue;
      scan.fault(owner.class, undefined, `"${name}" cannot name a table or schema`, 'use a name of 1 to 63 bytes');
    }
  }
}

function checkSharedColumns(scan: Scan, fields: readonly StoredField[]): void {
  const holders = new Map<string, StoredField[]>();
  for (const field of fields) {
    for (const { name } of field.columns) {
      const rival = holders.get(name)?.find((other) => !canShare(field, other));
      holders.set(name, [...(holders.get(name) ?? []), field]);
      if (!rival) continue;
      const problem = `has the same column, "${name}", as ${rival.model.name}.${rival.name}`;
      scan.fault(field.model.class, field, problem, 'give one of the two columns another name');
    }
  }
}

function canShare(one: StoredField, other: StoredField): boolean {
  if (one.model.kinds.includes(other.model) || other.model.kinds.includes(one.model)) {
    // A composite foreign key may run through columns of other fields, such as a tenant's id.
    return (
      areTwins(one, other) ||
      (one !== other && [one, other].some((field) => field.kind === 'to-one' && field.columns.length > 1))
    );
  }
  if (one.kind === 'to-one') return other.kind === 'to-one' && one.target.table === other.target.table;
  return other.kind === 'column' && !one.options.encrypt === !other.options.encrypt;
}

/** A to-one of one column and a plain field of the same class, which may share that column. */
export function areTwins(one: StoredField, other: StoredField): boolean {
  return one.model === other.model && one.kind !== other.kind && one.columns.length + other.columns.length === 2;
}
