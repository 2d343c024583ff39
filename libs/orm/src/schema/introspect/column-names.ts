// In a database whose columns are named as fields are, every field would repeat its name in `name`.
import { snakeCase } from '../../util/strings';
import type { ClassDraft, FieldDraft } from './draft';

/** The `naming` option would do the same, but models that need it would be wrong under a config that lacks it. */
export const COLUMN_MODULE = `import { Column as SnakeCaseColumn } from 'nestjs-heirloom';

/** \`@Column\` for this database: without a \`name\`, the column is named exactly as the field is. */
export const Column = ((type: 'string', options?: object) => (prototype: object, name: string) =>
  SnakeCaseColumn(type, { name, ...options })(prototype, name)) as unknown as typeof SnakeCaseColumn;
`;

const columnOf = ({ name, decorator }: FieldDraft): string => (decorator.options?.name as string) ?? snakeCase(name);

/** The classes for the `Column` of `COLUMN_MODULE`, if they need fewer names with that. */
export function withVerbatimNames(files: readonly ClassDraft[][]): ClassDraft[][] | undefined {
  const isColumn = (field: FieldDraft): boolean => field.decorator.name === 'Column';
  const columns = files.flat().flatMap(({ fields }) => fields.filter(isColumn));
  const count = (rule: (name: string) => string): number =>
    columns.filter((field) => columnOf(field) === rule(field.name)).length;
  if (count((name) => name) <= count(snakeCase)) return undefined;
  const rename = (field: FieldDraft): FieldDraft => {
    const name = columnOf(field) === field.name ? undefined : columnOf(field);
    return { ...field, decorator: { ...field.decorator, options: { ...field.decorator.options, name } } };
  };
  return files.map((classes) =>
    classes.map((one) => ({ ...one, fields: one.fields.map((field) => (isColumn(field) ? rename(field) : field)) })),
  );
}
