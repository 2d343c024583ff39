// Finds the columns that a constraint of one model names, and the table that it belongs in.
import { flattenColumns, type Table, type TableColumn } from '../../metadata/catalog';
import { getDeclaration } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { quoteLiteral, suggestName } from '../../util/strings';
import type { Draft, Scan, TableDraft } from '../draft';
import { ancestorsFirst } from '../members';

export interface Origin {
  readonly name?: string;
  readonly declaredIn?: Class;
}

export class Placement {
  constructor(
    private readonly scan: Scan,
    readonly draft: Draft,
  ) {}

  columnsNamed(name: string, origin: Origin): readonly TableColumn[] {
    const { stored } = this.draft.info;
    const column = flattenColumns(stored).find((one) => one.name === name);
    const found = stored.find((field) => field.name === name)?.columns ?? (column ? [column] : []);
    if (found.length === 0 && (!this.draft.members.has(name) || this.draft.info.fields.has(name))) {
      const known = suggestName(name, [
        ...stored.map((field) => field.name),
        ...flattenColumns(stored).map((one) => one.name),
      ]);
      this.fault(
        origin,
        `a constraint names "${name}", which is no column of it`,
        `keep that column, or change the constraint. ${known.replace(/[.?]$/, '')}`,
      );
    }
    return found;
  }

  /** The model's columns that a piece of SQL names. Reports those that only the declaring parent has. */
  columnsIn(sql: string, declaredIn: Class): TableColumn[] {
    const words = [...sql.matchAll(/'(?:[^']|'')*'|"((?:[^"]|"")+)"|(?<![:\w])([\p{L}_][\p{L}\d_$]*)(?![\w(])/gu)];
    const named = new Set(words.map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare?.toLowerCase()));
    const columns = flattenColumns(this.draft.info.stored).filter((column) => named.has(column.name));
    for (const [field, declaration] of ancestorsFirst(declaredIn).flatMap((one) => [...getDeclaration(one).fields])) {
      const name = declaration.kind === 'column' && (declaration.options.name ?? this.scan.naming.column(field));
      if (!name || !named.has(name) || columns.some((column) => column.name === name)) continue;
      const problem = `a constraint names "${name}", which is no column of it`;
      this.fault({ declaredIn }, problem, 'keep that column, or change the constraint');
    }
    return columns;
  }

  /** The table for a constraint on these columns, and the condition that keeps it to this model's rows there. */
  locate(
    origin: Origin,
    given: readonly TableColumn[],
  ): { table: TableDraft; columns: TableColumn[]; subclassFilter?: string } | undefined {
    const { info, table: own } = this.draft;
    const key = flattenColumns(info.key);
    const tables = new Set<Table>(given.filter((column) => !this.isInEveryTable(column)).map((column) => column.table));
    const [table = own] = tables as Set<TableDraft>;
    const { discriminator } = info;
    if (tables.size > 1 || (table !== own && table !== discriminator?.column.table)) {
      const problem = `a constraint on ${given.map((column) => column.name).join(', ')} would span joined tables`;
      const fix = tables.size > 1 ? 'keep its columns in one class' : `declare it on ${table.owner.name}`;
      this.fault(origin, problem, `${fix}, or use inheritance: 'single-table'`);
      return undefined;
    }
    const columns = given.map((column) =>
      column === info.tenant?.columns[0] ? table.tenant! : (table.primaryKey[key.indexOf(column)] ?? column),
    );
    if (table.owner === info || !discriminator) return { table, columns };
    const values = info.kinds.map((subclassFilter) => quoteLiteral(subclassFilter.discriminatorValue!)).sort();
    return { table, columns, subclassFilter: `${discriminator.column.sql} IN (${values.join(', ')})` };
  }

  /** The key and the tenant, of which each joined table has a copy. */
  isInEveryTable(column: TableColumn): boolean {
    const { key, tenant } = this.draft.info;
    return column === tenant?.columns[0] || flattenColumns(key).includes(column);
  }

  fault(origin: Origin, problem: string, fix: string): void {
    this.scan.fault(this.draft.info.class, origin, problem, fix);
  }
}
