// What happens to the rows of a hierarchy: which subclasses there were, and which columns change tables.
import { quoteIdentifier } from '../../util/strings';
import { type Comparison, nextCollation, type TablePair } from '../compare/compare';
import {
  type ColumnDescription,
  type Hierarchy,
  isJoinedChild,
  qualifiedName,
  type SchemaDescription,
  type TableDescription,
} from '../describe/description';
import { isSubclassSql } from './ddl';

/** A column of the database that holds values for a wanted one. */
export interface ColumnSource {
  readonly table: TableDescription;
  readonly column: ColumnDescription;
}

interface Move {
  readonly source: ColumnSource;
  readonly table: TableDescription;
  readonly column: ColumnDescription;
}

/** The tables of one hierarchy whose root exists on both sides. */
export class HierarchyDiff {
  readonly moves: readonly Move[];
  /** New subclass to old, for a class that is renamed and keeps its table. */
  readonly renamedSubclasses = new Map<string, string>();
  /** The subclasses that existing rows may have, under their new names. */
  readonly existingSubclasses: readonly string[];
  readonly removedSubclasses: readonly string[];

  constructor(
    readonly root: TablePair,
    private readonly comparison: Comparison,
  ) {
    const [before, after] = [root.from.hierarchy?.kinds, root.to.hierarchy?.kinds];
    for (const { from, to } of comparison.tables.kept.filter((pair) => this.containedBefore(pair.from))) {
      const [old, subclass] = [from.hierarchy?.kind, to.hierarchy?.kind];
      if (old === undefined || subclass === undefined || after?.includes(old) || before?.includes(subclass)) continue;
      this.renamedSubclasses.set(subclass, old);
    }
    const ownSubclass = root.to.hierarchy?.kind;
    const known =
      before?.map((subclass) => this.newSubclassName(subclass)) ?? (ownSubclass === undefined ? [] : [ownSubclass]);
    // In a single table, a subclass with no columns comes without a migration, so the snapshot may not know it.
    const mayHaveMore =
      before && !comparison.from.tables.some((table) => table !== root.from && this.containedBefore(table));
    this.existingSubclasses = after?.filter((subclass) => mayHaveMore || known.includes(subclass)) ?? known;
    this.removedSubclasses = known.filter((subclass) => !this.existingSubclasses.includes(subclass));
    this.moves = this.findMoves();
  }

  containedBefore(table: TableDescription): boolean {
    return table === this.root.from || table.hierarchy?.root === qualifiedName(this.root.from);
  }

  containsAfter(table: TableDescription): boolean {
    return table === this.root.to || table.hierarchy?.root === qualifiedName(this.root.to);
  }

  newSubclassName(old: string): string {
    return [...this.renamedSubclasses].find(([, former]) => former === old)?.[0] ?? old;
  }

  findSources(column: ColumnDescription): ColumnSource[] {
    return this.moves.filter((move) => move.column === column).map((move) => move.source);
  }

  /** A condition on the root's table, called `root`, as it is before the migration. */
  wasSubclassSql(subclasses: readonly string[]): string {
    const before: Hierarchy | undefined = this.root.from.hierarchy;
    if (!before)
      return String(
        this.existingSubclasses.length === 0 ||
          subclasses.some((subclass) => this.existingSubclasses.includes(subclass)),
      );
    const oldSubclasses = subclasses.map((subclass) => this.renamedSubclasses.get(subclass) ?? subclass);
    return isSubclassSql(`root.${quoteIdentifier(before.discriminator)}`, oldSubclasses);
  }

  /** A condition that the row of `root` has a value in the source, before the migration. */
  hadValueSql({ table, column }: ColumnSource): string {
    const name = quoteIdentifier(column.name);
    if (table === this.root.from) return `root.${name} IS NOT NULL`;
    const join = sameKey('part', table, 'root', this.root.from);
    return `EXISTS (SELECT FROM ${qualifiedName(table)} AS part WHERE ${join} AND part.${name} IS NOT NULL)`;
  }

  /** A table as it is between the renames and the last drops. */
  current(old: TableDescription): TableDescription {
    return this.comparison.tables.kept.find((pair) => pair.from === old)?.to ?? old;
  }

  private findMoves(): Move[] {
    const { kept, added, removed } = this.comparison.tables;
    const own = (table: TableDescription): ColumnDescription[] =>
      table.columns.filter((column) => !table.primaryKey?.columns.includes(column.name));
    const stored = ({ table, column }: ColumnSource): boolean =>
      column.generatedAs === undefined && !(isJoinedChild(table) && column.name === table.tenant);
    const leaving = [
      ...kept.flatMap(({ from: table, columns }) => columns.removed.map((column) => ({ table, column }))),
      ...removed.flatMap((table) => own(table).map((column) => ({ table, column }))),
    ].filter((source) => this.containedBefore(source.table) && stored(source));
    const arriving = [
      ...kept.flatMap(({ to: table, columns }) => columns.added.map((column) => ({ table, column }))),
      ...added.flatMap((table) => own(table).map((column) => ({ table, column }))),
    ].filter((target) => this.containsAfter(target.table) && stored(target));
    return arriving.flatMap(({ table, column }) =>
      leaving
        // On a revert, it is the source that has `renamedFrom`.
        .filter(
          ({ column: old }) => [column.name, column.renamedFrom].includes(old.name) || old.renamedFrom === column.name,
        )
        .filter((source) => {
          // Siblings may each have a column of that name. With no snapshot and no rows, the subclasses are unknown, and a
          // column of a single table may have gained a subclass without a migration.
          const subclasses = source.table === this.root.from ? undefined : this.findSubclasses(source);
          return !subclasses?.length || subclasses.some((subclass) => column.kinds?.includes(subclass) ?? true);
        })
        .map((source) => ({ source, table, column })),
    );
  }

  /** The subclasses that had the column, under their new names, if that is known. */
  findSubclasses({ table, column }: ColumnSource): readonly string[] | undefined {
    if (!this.root.from.hierarchy) return this.existingSubclasses;
    return (column.kinds ?? (table === this.root.from ? undefined : table.hierarchy?.kinds))?.map((subclass) =>
      this.newSubclassName(subclass),
    );
  }
}

export function diffHierarchies(comparison: Comparison): HierarchyDiff[] {
  const isRoot = (table: TableDescription): boolean => table.hierarchy?.root === qualifiedName(table);
  return comparison.tables.kept
    .filter(({ from, to }) => isRoot(from) || isRoot(to))
    .map((root) => new HierarchyDiff(root, comparison));
}

/** A collation that was set by hand goes with its column's values to their new table. */
export function withMovedCollations(schema: SchemaDescription, comparison: Comparison): SchemaDescription {
  const moves = diffHierarchies(comparison)
    .flatMap((diff) => diff.moves)
    .filter(({ source }) => source.column.collation !== undefined);
  if (moves.length === 0) return schema;
  const tables = schema.tables.map((table) => ({
    ...table,
    columns: table.columns.map((to) => {
      const move = moves.find(
        (one) => qualifiedName(one.table) === qualifiedName(table) && one.column.name === to.name,
      );
      return move ? { ...to, collation: nextCollation({ from: move.source.column, to }, comparison.equivalence) } : to;
    }),
  }));
  return { ...schema, tables };
}

export function sameKey(alias: string, table: TableDescription, otherAlias: string, other: TableDescription): string {
  const [columns, otherColumns] = [table, other].map((one) => one.primaryKey?.columns.map(quoteIdentifier) ?? []);
  return columns.map((column, index) => `${alias}.${column} = ${otherAlias}.${otherColumns[index]}`).join(' AND ');
}
