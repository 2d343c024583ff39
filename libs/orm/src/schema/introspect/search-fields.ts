// Recognises the generated column and the index that `@Column('search')` makes.
import { snakeCase } from '../../util/strings';
import {
  type ColumnDescription,
  findColumn,
  hasDetails,
  type IndexDescription,
  sameList,
} from '../describe/description';
import { mentions, parseTypeName } from '../sql-text';
import type { FieldDraft, ModelDraft, StoredFieldDraft } from './draft';

// One source, as PostgreSQL spells it: its language, column and weight.
const SOURCE =
  /setweight\(to_tsvector\('(\w+(?:\.\w+)?)'::regconfig, \(?COALESCE\(("(?:[^"]|"")+"|\w+), (?:''::text|''::character varying|'null'::jsonb)\)(?:\)::text)?\), '([A-D])'::"char"\)/g;

/** Takes the field's index out of `indexes`. Undefined for a column that such a field would not make exactly. */
export function searchField(
  model: ModelDraft,
  field: StoredFieldDraft,
  indexes: IndexDescription[],
): FieldDraft | undefined {
  const column = findColumn(model.table, field.columns[0])!;
  const sources = readSources(model, column);
  const users = indexes.filter(
    ({ columns, include = [], items }) =>
      [...columns, ...include].includes(column.name) || items.some(({ sql }) => mentions(sql, [column.name])),
  );
  const [index] = users;
  const isIndexed =
    users.length === 1 &&
    index.using === 'gin' &&
    !index.where &&
    !hasDetails(index) &&
    sameList(index.columns, field.columns);
  if (!sources || !isIndexed || model.table.checks.some(({ sql }) => mentions(sql, [column.name]))) return undefined;
  indexes.splice(indexes.indexOf(index), 1);
  const options = { name: snakeCase(field.name) === column.name ? undefined : column.name, ...sources };
  return {
    name: field.name,
    decorator: { name: 'Column', args: ['search'], options },
    type: 'Search',
    comment: column.comment,
    uses: [],
  };
}

function readSources(
  { table, stored }: ModelDraft,
  { type, nullable, generatedAs = '' }: ColumnDescription,
): { from: Record<string, string>; language: string } | undefined {
  // PostgreSQL brackets a chain from the left: ((a || b) || c).
  if (type !== 'tsvector' || !nullable || !/^\(*#( \|\| #\))*$/.test(generatedAs.replace(SOURCE, '#')))
    return undefined;
  const parts = [...generatedAs.matchAll(SOURCE)];
  const from = new Map<string, string>();
  for (const [, language, quoted, weight] of parts) {
    const { name } = parseTypeName(quoted);
    const source = stored.find(({ columns, relation }) => !relation && columns[0] === name);
    const isPlain = /^(text|character varying(\(\d+\))?|jsonb)$/.test(findColumn(table, name)?.type ?? '');
    if (!source || !isPlain || from.has(source.name) || language !== parts[0][1]) return undefined;
    from.set(source.name, weight);
  }
  return { from: Object.fromEntries(from), language: parts[0][1] };
}
