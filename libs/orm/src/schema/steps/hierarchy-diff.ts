// What happens to the rows of a hierarchy: which kinds there were, and which columns change tables.
import { quoteIdentifier } from '../../util/strings';
import type { Comparison, TablePair } from '../compare/compare';
import { type ColumnShape, type Hierarchy, idOf, type TableShape } from '../describe/description';
import { isKind } from './ddl';

/** A column of the database that holds values for a wanted one. */
export interface Source {
  readonly table: TableShape;
  readonly column: ColumnShape;
}

interface Move {
  readonly source: Source;
  readonly table: TableShape;
  readonly column: ColumnShape;
}

/** The tables of one hierarchy whose root exists on both sides. */
export class Family {
  readonly moves: readonly Move[];
  /** New kind to old, for a class that is renamed and keeps its table. */
  readonly renamedKinds = new Map<string, string>();
  /** The kinds that existing rows may have, under their new names. */
  readonly existingKinds: readonly string[];
  readonly removedKinds: readonly string[];

  constructor(
    readonly root: TablePair,
    private readonly comparison: Comparison,
  ) {
    const [before, after] = [root.from.hierarchy?.kinds, root.to.hierarchy?.kinds];
    for (const { from, to } of comparison.tables.kept.filter((pair) => this.had(pair.from))) {
      const [old, kind] = [from.hierarchy?.kind, to.hierarchy?.kind];
      if (old === undefined || kind === undefined || after?.includes(old) || before?.includes(kind)) continue;
      this.renamedKinds.set(kind, old);
    }
    const ownKind = root.to.hierarchy?.kind;
    const known = before?.map((kind) => this.newKind(kind)) ?? (ownKind === undefined ? [] : [ownKind]);
    // In a single table, a subclass with no columns comes without a migration, so the snapshot may not know it.
    const mayHaveMore = before && !comparison.from.tables.some((table) => table !== root.from && this.had(table));
    this.existingKinds = after?.filter((kind) => mayHaveMore || known.includes(kind)) ?? known;
    this.removedKinds = known.filter((kind) => !this.existingKinds.includes(kind));
    this.moves = this.findMoves();
  }

  had(table: TableShape): boolean {
    return table === this.root.from || table.hierarchy?.root === idOf(this.root.from);
  }

  has(table: TableShape): boolean {
    return table === this.root.to || table.hierarchy?.root === idOf(this.root.to);
  }

  newKind(old: string): string {
    return [...this.renamedKinds].find(([, former]) => former === old)?.[0] ?? old;
  }

  sourcesOf(column: ColumnShape): Source[] {
    return this.moves.filter((move) => move.column === column).map((move) => move.source);
  }

  /** A condition on the root's table, called `root`, as it is before the migration. */
  wasKind(kinds: readonly string[]): string {
    const before: Hierarchy | undefined = this.root.from.hierarchy;
    if (!before)
      return String(this.existingKinds.length === 0 || kinds.some((kind) => this.existingKinds.includes(kind)));
    const oldKinds = kinds.map((kind) => this.renamedKinds.get(kind) ?? kind);
    return isKind(`root.${quoteIdentifier(before.discriminator)}`, oldKinds);
  }

  /** A condition that the row of `root` has a value in the source, before the migration. */
  hadValue({ table, column }: Source): string {
    const name = quoteIdentifier(column.name);
    if (table === this.root.from) return `root.${name} IS NOT NULL`;
    const join = sameKey('part', table, 'root', this.root.from);
    return `EXISTS (SELECT FROM ${idOf(table)} AS part WHERE ${join} AND part.${name} IS NOT NULL)`;
  }

  /** A table as it is between the renames and the last drops. */
  current(old: TableShape): TableShape {
    return this.comparison.tables.kept.find((pair) => pair.from === old)?.to ?? old;
  }

  private findMoves(): Move[] {
    const { kept, added, removed } = this.comparison.tables;
    const own = (table: TableShape): ColumnShape[] =>
      table.columns.filter((column) => !table.primaryKey?.columns.includes(column.name));
    const stored = ({ column }: Source): boolean => column.generatedAs === undefined;
    const leaving = [
      ...kept.flatMap(({ from: table, columns }) => columns.removed.map((column) => ({ table, column }))),
      ...removed.flatMap((table) => own(table).map((column) => ({ table, column }))),
    ].filter((source) => this.had(source.table) && stored(source));
    const arriving = [
      ...kept.flatMap(({ to: table, columns }) => columns.added.map((column) => ({ table, column }))),
      ...added.flatMap((table) => own(table).map((column) => ({ table, column }))),
    ].filter((target) => this.has(target.table) && stored(target));
    return arriving.flatMap(({ table, column }) =>
      leaving
        // On a revert, it is the source that has `renamedFrom`.
        .filter(
          ({ column: old }) => [column.name, column.renamedFrom].includes(old.name) || old.renamedFrom === column.name,
        )
        .filter((source) => {
          // Siblings may each have a column of that name. With no snapshot and no rows, the kinds are unknown, and a
          // column of a single table may have gained a kind without a migration.
          const kinds = source.table === this.root.from ? undefined : this.kindsOf(source);
          return !kinds?.length || kinds.some((kind) => column.kinds?.includes(kind) ?? true);
        })
        .map((source) => ({ source, table, column })),
    );
  }

  /** The kinds that had the column, under their new names, if that is known. */
  kindsOf({ table, column }: Source): readonly string[] | undefined {
    if (!this.root.from.hierarchy) return this.existingKinds;
    return (column.kinds ?? (table === this.root.from ? undefined : table.hierarchy?.kinds))?.map((kind) =>
      this.newKind(kind),
    );
  }
}

export function familiesOf(comparison: Comparison): Family[] {
  const isRoot = (table: TableShape): boolean => table.hierarchy?.root === idOf(table);
  return comparison.tables.kept
    .filter(({ from, to }) => isRoot(from) || isRoot(to))
    .map((root) => new Family(root, comparison));
}

export function sameKey(alias: string, table: TableShape, otherAlias: string, other: TableShape): string {
  const [columns, otherColumns] = [table, other].map((one) => one.primaryKey?.columns.map(quoteIdentifier) ?? []);
  return columns.map((column, index) => `${alias}.${column} = ${otherAlias}.${otherColumns[index]}`).join(' AND ');
}
