// The models' tables as a Mermaid entity-relationship diagram.
import type { Catalog, ForeignKey, ModelInfo, Table, TableColumn } from '../metadata/catalog';
import { isUniqueOnColumns } from '../metadata/indexes';
import { getDeclaration, isModelClass } from '../model/declarations';
import { displayName, sameSet } from './describe/description';

const quoted = (text: string): string => `"${text.replace(/["%\\\p{Cc}]/gu, '_')}"`;
// Mermaid has no quoting for the type and the name of an attribute.
const word = (text: string): string =>
  text.replace(/[^\p{L}\d_()[\]-]/gu, '_').replace(/^(?![\p{L}_])|^(?=(PK|FK|UK)(?!\w))/iu, '_');

/** Solid lines are foreign keys. Dotted lines are inheritance, and lead to a class where it has no table of its own. */
export function renderDiagram({ tables, models }: Catalog): string {
  const lines = [
    ...tables.flatMap((table) => entity(table, models)),
    ...tables.flatMap((table) => table.foreignKeys.flatMap((key) => relation(table, key, models))),
    ...new Set(models.flatMap((model) => inheritance(model, models))),
  ];
  return ['erDiagram', ...lines.map((line) => `  ${line}`)].join('\n');
}

const renderNode = (table: Table): string => quoted(displayName(table));

const isUnique = ({ primaryKey, indexes }: Table, columns: readonly TableColumn[]): boolean =>
  sameSet(primaryKey, columns) || indexes.some((index) => isUniqueOnColumns(index) && sameSet(index.columns, columns));

function entity(table: Table, models: readonly ModelInfo[]): string[] {
  const attributes = table.columns.map((column) => {
    const keys = [
      table.primaryKey.includes(column) && 'PK',
      table.foreignKeys.some((key) => key.columns.includes(column)) && 'FK',
      !table.primaryKey.includes(column) && isUnique(table, [column]) && 'UK',
    ].filter(Boolean);
    const users = models.filter(({ stored }) => stored.some(({ columns }) => columns.includes(column)));
    const owners = users.filter((model) => !model.parent || !users.includes(model.parent));
    const only = owners.length > 0 && !owners.includes(table.owner);
    const note = only ? `${owners.map(({ name }) => name).join(', ')} only` : column.nullable ? 'nullable' : undefined;
    const type = column.type.sql.replaceAll('"', '').replace(',', '-');
    return `  ${[word(type), word(column.name), keys.join(', '), note && quoted(note)].filter(Boolean).join(' ')}`;
  });
  return [`${renderNode(table)} {`, ...attributes, '}'];
}

function relation(table: Table, { columns, references }: ForeignKey, models: readonly ModelInfo[]): string[] {
  const field = models
    .flatMap(({ stored }) => stored)
    .find((one) => one.kind === 'to-one' && sameSet(one.columns, columns));
  // The key of a joined child is drawn as inheritance.
  if (!field) return [];
  const one = columns.some((column) => column.nullable) ? '|o' : '||';
  return [
    `${renderNode(references[0].table)} ${one}--${isUnique(table, columns) ? 'o|' : 'o{'} ${renderNode(table)} : ${quoted(field.name)}`,
  ];
}

function inheritance(model: ModelInfo, models: readonly ModelInfo[]): string[] {
  const node = (one: ModelInfo): string => {
    const table = one.tables.at(-1)!;
    return table.owner === one ? renderNode(table) : classNode(one.name);
  };
  const classNode = (name: string): string =>
    quoted(models.some(({ tables }) => displayName(tables.at(-1)!) === name) ? `${name} (class)` : name);
  const line = (parent: string, kind: string): string => `${parent} ||..o| ${node(model)} : ${quoted(kind)}`;
  const { parent, lineage, linkOf } = model;
  const declared = lineage.filter(
    (type) =>
      type !== model.class &&
      !parent?.lineage.includes(type) &&
      (isModelClass(type) || getDeclaration(type).fields.size > 0),
  );
  return [
    ...(parent ? [line(node(parent), model.proxy ? 'proxy' : (model.root.inheritance ?? ''))] : []),
    ...(linkOf ? [] : declared).map((type) =>
      line(classNode(type.name), isModelClass(type) ? 'abstract parent' : 'mixin'),
    ),
  ];
}
