// The FROM side of a statement. It follows the Catalog's tables, so it is the same for every kind of inheritance.
import {
  type DerivedField,
  flattenColumns,
  type ModelInfo,
  type RelationField,
  type Table,
  type TableColumn,
  type ToOneField,
} from '../../metadata/catalog';
import type { Expression, ValueColumn } from '../ast/nodes';
import { isContextSlot, type Slot, type Sql } from '../ast/parameters';
import { type Lifted, NOTHING_LIFTED } from '../ast/visibility';

/** The parameters and aliases of one statement. */
export class SqlWriter {
  private readonly slots: Slot[] = [];
  private aliases = 0;
  private searches = false;
  /** The derived fields whose SQL is being written. */
  deriving = new Set<DerivedField>();
  isInScope = false;

  constructor(
    private readonly model: ModelInfo,
    /** Whether related rows that are soft-deleted count. */
    public withDeleted: boolean,
    public lifted: Lifted = NOTHING_LIFTED,
  ) {}

  /** Writes a model's scope, which means the same in every statement: it sees the tenant's live rows, unscoped. */
  inScope(write: () => string): string {
    const { withDeleted, lifted, deriving, isInScope } = this;
    Object.assign(this, {
      withDeleted: false,
      lifted: { ...lifted, scope: true },
      deriving: new Set(),
      isInScope: true,
    });
    const sql = write();
    Object.assign(this, { withDeleted, lifted, deriving, isInScope });
    return sql;
  }

  bind(slot: Slot): string {
    return `$${this.slots.push(slot)}`;
  }

  get boundCount(): number {
    return this.slots.length;
  }

  alias(): string {
    return `t${this.aliases++}`;
  }

  /** Says that the statement looks for rows by more than a unique value, so that its values may decide its plan. */
  markSearch(): void {
    this.searches = true;
  }

  /** Lists, one per column, as a table `alias(c0, c1, …, n)`, where n counts from 1. */
  unnest(alias: string, columns: readonly ValueColumn[], slots: readonly Slot[]): { from: string; values: string[] } {
    // An array column travels as text, because unnest would flatten it.
    const asText = ({ type }: ValueColumn): boolean => type.cast.endsWith(']') || type.cast === 'box';
    const lists = columns.map(
      (column, at) => `${this.bind(slots[at])}::${asText(column) ? 'text' : column.type.cast}[]`,
    );
    return {
      from: `unnest(${lists.join(', ')}) WITH ORDINALITY ${alias}(${columns.map((_, at) => `c${at}`).join(', ')}, n)`,
      values: columns.map((column, at) => `${alias}.c${at}${asText(column) ? `::${column.type.cast}` : ''}`),
    };
  }

  finish(text: string, readOnly: boolean): Sql {
    const { slots } = this;
    const needs = slots.some(isContextSlot) ? slots.filter(isContextSlot) : undefined;
    return { text, readOnly, model: this.model.name, slots, needs, valueSensitive: this.searches && slots.length > 0 };
  }
}

/** One occurrence of a model in a statement. Tables other than the root's are joined once a column of theirs is used. */
export class Source {
  readonly alias: string;
  readonly joins = new Map<RelationField, { source: Source; on: string }>();
  /** The link row through which a many-to-many reaches this row. */
  link?: { source: Source; on: string };
  /** Whether it is the far side of an outer join, and so may be no row. */
  isOptional = false;
  /** The SQL of its expressions. PostgreSQL takes two as one, in GROUP BY and ORDER BY, only if they read alike. */
  readonly expressions = new Map<Expression, string>();
  private readonly others = new Map<Table, string>();
  /** Columns whose values are taken from the link row. */
  private copies?: Map<TableColumn, TableColumn>;
  private isNeeded = true;

  constructor(
    readonly writer: SqlWriter,
    readonly model: ModelInfo,
  ) {
    this.alias = writer.alias();
  }

  /** Leaves this row's tables out unless a column is used that the link lacks. Its foreign key shows that the row exists. */
  preferLink(foreignKey: ToOneField): void {
    if (foreignKey.nullable) return;
    const pairs = flattenColumns(foreignKey.references).map((column, at) => [column, foreignKey.columns[at]] as const);
    // Equal values of other types can differ in text or in collation.
    this.copies = new Map(pairs.filter(([{ type }]) => /^(smallint|integer|bigint|uuid)$/.test(type.cast)));
    this.isNeeded = false;
  }

  column(column: TableColumn): string {
    const copy = this.copies?.get(column);
    if (copy) return this.link!.source.column(copy);
    this.isNeeded = true;
    const { table, sql } = column;
    if (table === this.model.tables[0]) return `${this.alias}.${sql}`;
    let alias = this.others.get(table);
    if (!alias) this.others.set(table, (alias = this.writer.alias()));
    return `${alias}.${sql}`;
  }

  get isOneTable(): boolean {
    return this.others.size === 0;
  }

  /** Whether it reads tables of subclasses, which a lock cannot cover because they are outer joins. */
  get readsSubclassTables(): boolean {
    return [...this.others.keys()].some((table) => !this.model.tables.includes(table));
  }

  get lockable(): string {
    return [this.alias, ...this.model.tables.flatMap((table) => this.others.get(table) ?? [])].join(', ');
  }

  /** Call it last: any use of a column may add a table. */
  from(): string {
    const { link } = this;
    const own = link
      ? link.source.tables() + (this.isNeeded ? ` JOIN ${this.group()} ON ${link.on}` : '')
      : this.tables();
    return `${own}${link?.source.outerJoins() ?? ''}${this.outerJoins()}`;
  }

  private tables(): string {
    const [root] = this.model.tables;
    let sql = `${root.sql} ${this.alias}`;
    for (const [table, alias] of this.others) {
      const on = root.primaryKey.map((column) => `${alias}.${column.sql} = ${this.alias}.${column.sql}`).join(' AND ');
      sql += ` ${this.model.tables.includes(table) ? 'JOIN' : 'LEFT JOIN'} ${table.sql} ${alias} ON ${on}`;
    }
    return sql;
  }

  private group(): string {
    return this.isOneTable ? this.tables() : `(${this.tables()})`;
  }

  private outerJoins(): string {
    const joins = [...this.joins.values()];
    return joins.map(({ source, on }) => ` LEFT JOIN ${source.group()} ON ${on}${source.outerJoins()}`).join('');
  }
}
