// What the entities did and the models do not, with the nearest thing that this library has.
import { findColumn } from '../../describe/description';
import type { EntityTable } from './entity-table';
import {
  type ColumnMetadata,
  columnNames,
  type EntityMetadata,
  fieldNameOf,
  lineageOf,
  ownsColumns,
  type RelationMetadata,
  topPropertyOf,
} from './metadata';

export class Decisions {
  private readonly lines = new Set<string>();

  add(subject: string, text: string): void {
    this.lines.add(`${subject} ${text}`);
  }

  /** Those about one class are together. */
  list(): string[] {
    return [...this.lines].sort();
  }
}

/** The types that TypeORM and pg parse, and that a field holds as PostgreSQL's text. */
const PARSED_TYPES = /^(hstore|interval|point|circle|cube|geometry|geography|vector|halfvec)\b/;

export function listBehaviour(source: EntityTable, decisions: Decisions): void {
  const { root, entities, table } = source;
  const holderOf = (property: string): string => source.findHolders(property)[0].name;
  const report = (member: ColumnMetadata | RelationMetadata, texts: Iterable<string>): void => {
    for (const text of texts) decisions.add(`${holderOf(topPropertyOf(member))}.${member.propertyPath}`, text);
  };
  for (const relation of source.relations) report(relation, describeRelation(relation));
  for (const column of entities.flatMap(({ columns }) => columns)) report(column, describeColumn(column, source));
  for (const { propertyName } of entities.flatMap(({ embeddeds }) => embeddeds)) {
    const fields = [...source.columnMetadata.filter((column) => !column.isVirtual), ...source.relations]
      .filter((member) => topPropertyOf(member) === propertyName)
      .map(fieldNameOf);
    decisions.add(
      `${holderOf(propertyName)}.${propertyName}`,
      `was embedded, and is now the fields ${fields.join(', ')}.`,
    );
  }
  for (const { propertyName, relation } of entities.flatMap(({ relationIds }) => relationIds)) {
    const [column] = ownsColumns(relation) ? columnNames(relation.joinColumns) : [];
    if (source.columns.get(column)?.name === propertyName) continue;
    decisions.add(
      `${holderOf(propertyName)}.${propertyName}`,
      `was a @RelationId, and is left out. Read the keys from ${fieldNameOf(relation)}.`,
    );
  }
  for (const entity of entities) listCode(entity, decisions);
  if (root.treeType)
    decisions.add(root.name, `was a ${root.treeType} tree. Nothing keeps its paths or bounds up to date now.`);
  if (entities.length > 1 && !source.isHierarchy) {
    decisions.add(
      root.name,
      'has the fields of all its children and no subclass: a hierarchy needs a primary key and a discriminator of text.',
    );
  }
  if (root.tableType === 'regular' && 'kind' in table)
    decisions.add(root.name, 'is read-only, because it is stored as a view.');
}

function* describeRelation(relation: RelationMetadata): Generator<string, void, undefined> {
  const cascades = Object.entries({
    insert: relation.isCascadeInsert,
    update: relation.isCascadeUpdate,
    remove: relation.isCascadeRemove,
    'soft-remove': relation.isCascadeSoftRemove,
    recover: relation.isCascadeRecover,
  }).flatMap(([name, isSet]) => (isSet ? [name] : []));
  if (relation.isEager) yield 'was eager. Name it in the relations of each read that needs it.';
  if (relation.isLazy) yield 'was lazy. Name it in relations, or call load, in place of awaiting it.';
  if (cascades.length > 0) {
    yield `had cascade (${cascades.join(', ')}). Nested rows are inserted and linked; for more, use owned, onDelete or a hook.`;
  }
  if (relation.orphanedRowAction?.endsWith('delete')) {
    yield `had orphanedRowAction: '${relation.orphanedRowAction}'. Make the list that holds these rows owned.`;
  }
}

function* describeColumn(column: ColumnMetadata, source: EntityTable): Generator<string, void, undefined> {
  const { table } = source;
  if (column.isVirtualProperty) return void (yield 'was a @VirtualColumn, and is left out. Write it as @Derived.');
  const stored = findColumn(table, column.databaseName);
  if (!stored) return void (yield `is left out, because the table has no column ${column.databaseName}.`);
  if (!column.isSelect && source.columns.get(column.databaseName)?.marker !== 'Hidden')
    yield 'had select: false, but cannot be hidden. Leave it out of responses with a DTO.';
  if (column.transformer) yield 'had a transformer. The field holds the stored value until you give it one.';
  if (PARSED_TYPES.test(stored.type))
    yield `is PostgreSQL's text for ${stored.type}. Give it a transformer to parse that.`;
  if (
    !(column.isInsert && column.isUpdate) &&
    stored.generatedAs === undefined &&
    table.primaryKey &&
    !column.isVirtual
  ) {
    yield `had ${column.isInsert ? 'update' : 'insert'}: false, and can now be written. Mark it readonly to keep it from requests.`;
  }
}

function listCode(entity: EntityMetadata, decisions: Decisions): void {
  for (const { propertyName, type, target } of entity.listeners) {
    const advice = type === 'after-load' ? 'a getter' : 'a hook';
    const owner = (target as { name?: string }).name ?? entity.name;
    decisions.add(`${owner}.${propertyName}`, `was a listener (${type}), and is not copied. Write it as ${advice}.`);
  }
  for (const type of lineageOf(entity)) {
    if ('useDataSource' in type && Object.hasOwn(type, 'useDataSource')) {
      return decisions.add(
        entity.name,
        "extended TypeORM's BaseEntity. Call its repository in place of save and find on the class.",
      );
    }
    const methods = Object.getOwnPropertyNames(type.prototype).filter(
      (name) => name !== 'constructor' && !entity.listeners.some(({ propertyName }) => propertyName === name),
    );
    const own = methods.filter((name) => !entity.relations.some(({ propertyName }) => propertyName === name));
    if (own.length > 0) decisions.add(type.name, `has methods or getters, which are not copied: ${own.join(', ')}.`);
  }
}
