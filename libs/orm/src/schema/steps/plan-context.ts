import type { Comparison } from '../compare/compare';
import type { ColumnShape, TableShape } from '../describe/description';
import type { Typed } from './conversions';
import { familiesOf, type Family, type Source } from './hierarchy-diff';

/** What the builders of steps share. */
export class Planning {
  readonly families: readonly Family[];

  constructor(
    readonly comparison: Comparison,
    /** The steps undo a migration. They must not stop for want of values that it dropped. */
    readonly reverting: boolean,
  ) {
    this.families = familiesOf(comparison);
  }

  familyOf(table: TableShape): Family | undefined {
    return this.families.find((family) => family.has(table));
  }

  sourcesOf(column: ColumnShape): Source[] {
    return this.families.flatMap((family) => family.sourcesOf(column));
  }

  /** Whether values are copied out of this table or column, which therefore is dropped late. */
  isSource(old: TableShape | ColumnShape): boolean {
    return this.families.some(({ moves }) => moves.some(({ source }) => source.table === old || source.column === old));
  }

  typed({ type }: ColumnShape): Typed {
    return { ...this.comparison.equivalence.typeOf(type), sql: type };
  }
}
