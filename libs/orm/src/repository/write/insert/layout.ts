import {
  flattenColumns,
  isHiddenColumn,
  type ModelInfo,
  type StoredField,
  type TableColumn,
} from '../../../metadata/catalog';
import { returnedColumns } from '../../../query/sql/insert';
import { type ClassLayout, flatLayout } from '../../../query/sql/row-layout';
import { memoize } from '../../../util/memoize';

/** Where a model's columns are in a new row's texts, and in the row that its insert returns. */
export interface InsertLayout {
  readonly columns: readonly TableColumn[];
  readonly row: ClassLayout;
  /** The fields that the database may fill, so that leaving them out differs from null. */
  readonly filled: ReadonlySet<StoredField>;
}

export const insertLayout = memoize((model: ModelInfo): InsertLayout => {
  const columns = model.tables.flatMap((table) => returnedColumns(model, table));
  const positions = flattenColumns(model.stored).map((column) => columns.indexOf(column));
  const shown = new Set(model.stored.filter((field) => !isHiddenColumn(field)).map((field) => field.name));
  const isFilled = ({ options, columns: [column] }: StoredField): boolean =>
    column.identity || (options.serverDefault ?? column.generatedAs) !== undefined;
  const row = { ...flatLayout(model, model.stored, positions), shown };
  return { columns, row, filled: new Set(model.stored.filter(isFilled)) };
});
