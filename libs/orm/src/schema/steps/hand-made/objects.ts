// Tells what no model describes from what one does.
import type { Comparison, Pair, TablePair } from '../../compare/compare';
import { hasDefaultName } from '../../compare/preserve';
import type { Dependent, Dependents } from '../../describe/dependents';
import {
  type ColumnDescription,
  findTable,
  type Named,
  qualifiedName,
  type TableDescription,
} from '../../describe/description';
import type { Ownership } from '../../describe/ownership';

export const constraintNames = ({ primaryKey, indexes, checks, foreignKeys }: TableDescription): string[] =>
  [...(primaryKey ? [primaryKey] : []), ...indexes, ...checks, ...foreignKeys].map(({ name }) => name);

export const isConstraint = ({ kind }: Dependent): boolean => kind === 'index' || kind === 'table constraint';

/** The hand-made objects of the database that a migration is generated on. */
export class HandMade {
  /** The side of the comparison that has the database's present names. */
  private readonly side: 'from' | 'to';

  constructor(
    readonly dependents: Dependents,
    private readonly ownership: Ownership,
    private readonly comparison: Comparison,
    reverting: boolean,
  ) {
    this.side = reverting ? 'to' : 'from';
  }

  /** Those that depend on a table or an enum type, under its present name. */
  of(subject: Named): Dependent[] {
    return (this.dependents.of.get(qualifiedName(subject)) ?? []).filter((one) => !this.isDescribed(one));
  }

  onColumns(table: TablePair, columns: readonly Pair<ColumnDescription>[]): Dependent[] {
    const names = columns.map((column) => column[this.side].name);
    return this.of(table[this.side]).filter((one) => one.columns.some((name) => names.includes(name)));
  }

  hasRecord(table: Named): boolean {
    return this.ownership.tables.has(qualifiedName(table));
  }

  private isDescribed(dependent: Dependent): boolean {
    const { on, kind, name } = dependent;
    const table = on === undefined ? undefined : findTable(this.comparison[this.side], on);
    if (!table) return false;
    if (!isConstraint(dependent)) return kind === 'default value';
    if (!constraintNames(table).includes(name)) return false;
    // Only a table that is kept has had its hand-made constraints taken out of its description.
    if (this.comparison.tables.kept.some((pair) => pair[this.side] === table)) return true;
    const recorded = this.ownership.tables.get(on!)?.constraints.includes(name);
    return name === table.primaryKey?.name || (recorded ?? hasDefaultName(dependent));
  }
}
