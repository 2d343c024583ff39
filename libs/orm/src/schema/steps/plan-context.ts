import type { Comparison } from '../compare/compare';
import type { ColumnDescription, TableDescription } from '../describe/description';
import type { Typed } from './conversions';
import type { HandMade } from './hand-made/objects';
import { type ColumnSource, diffHierarchies, type HierarchyDiff } from './hierarchy-diff';

/** What the builders of steps share. */
export class PlanContext {
  readonly hierarchyDiffs: readonly HierarchyDiff[];

  constructor(
    readonly comparison: Comparison,
    /** The steps undo a migration. They must not fail because it dropped values. */
    readonly reverting: boolean,
    /** Absent where no step that could harm one is run. */
    readonly handMade?: HandMade,
  ) {
    this.hierarchyDiffs = diffHierarchies(comparison);
  }

  findHierarchyDiff(table: TableDescription): HierarchyDiff | undefined {
    return this.hierarchyDiffs.find((diff) => diff.containsAfter(table));
  }

  findSources(column: ColumnDescription): ColumnSource[] {
    return this.hierarchyDiffs.flatMap((diff) => diff.findSources(column));
  }

  /** Whether values are copied out of this table or column, which therefore is dropped late. */
  isSource(old: TableDescription | ColumnDescription): boolean {
    return this.hierarchyDiffs.some(({ moves }) =>
      moves.some(({ source }) => source.table === old || source.column === old),
    );
  }

  typed({ type, enum: id }: ColumnDescription): Typed {
    return { ...this.comparison.equivalence.resolveType(type), sql: type, isEnum: id !== undefined };
  }
}
