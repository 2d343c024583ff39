// The entities that are stored in one table, and which of them has which property.
import type { Class } from '../../../model/markers';
import {
  findColumn,
  type ForeignKeyDescription,
  qualifiedName,
  sameSet,
  type TableDescription,
} from '../../describe/description';
import { Code, type ColumnOrigin, type TableOrigin } from '../draft';
import {
  type ColumnMetadata,
  columnNames,
  type EntityMetadata,
  fieldNameOf,
  findParent,
  lineageOf,
  ownsColumns,
  type RelationMetadata,
  rootOf,
  topPropertyOf,
  type TypeOrmProject,
} from './metadata';

/** TypeORM's two types that are stored as text. */
const SIMPLE_TYPES: Readonly<Record<string, ColumnOrigin>> = {
  'simple-array': {
    script: 'string[]',
    options: {
      transformer: {
        to: new Code("(items: string[]) => items.join(',')"),
        from: new Code("(text: string) => (text ? text.split(',') : [])"),
      },
    },
  },
  'simple-json': {
    script: 'Json',
    options: {
      transformer: {
        to: new Code('(value: unknown) => JSON.stringify(value)'),
        from: new Code('(text: string): unknown => JSON.parse(text)'),
      },
    },
  },
};

export class EntityTable implements TableOrigin {
  /** The root first, and each child after its parent. */
  readonly entities: readonly EntityMetadata[];
  /** Whether the children become subclasses. */
  readonly isHierarchy: boolean;
  /** Those that the table has. */
  readonly columnMetadata: readonly ColumnMetadata[];
  readonly relations: readonly RelationMetadata[];
  readonly className?: string;
  readonly key: readonly string[];
  readonly properties: readonly string[];
  readonly columns: ReadonlyMap<string, ColumnOrigin>;
  readonly softDeletes: boolean;
  readonly linkOwner?: readonly string[];

  constructor(
    readonly root: EntityMetadata,
    readonly table: TableDescription,
    private readonly project: TypeOrmProject,
    /** All tables, whose foreign keys may point here. */
    private readonly tables: readonly TableDescription[],
  ) {
    this.entities = project.entities
      .filter((entity) => rootOf(entity) === root)
      .sort((left, right) => lineageOf(left).length - lineageOf(right).length);
    const discriminator = findColumn(table, root.discriminatorColumn?.databaseName ?? '');
    this.isHierarchy =
      !!table.primaryKey && !!discriminator && (!!discriminator.enum || /^(text|character)/.test(discriminator.type));
    const all = this.entities.flatMap(({ columns }) => columns);
    this.columnMetadata = distinct(all, 'databaseName').filter(
      ({ databaseName, isVirtualProperty }) => !isVirtualProperty && findColumn(table, databaseName),
    );
    this.relations = distinct(
      this.entities.flatMap(({ relations }) => relations),
      'propertyPath',
    );
    this.className = root.tableType.endsWith('junction')
      ? undefined
      : /^\p{ID_Start}\p{ID_Continue}*$/u.exec(root.name)?.[0];
    this.key = columnNames(root.primaryColumns).filter((name) => findColumn(table, name));
    const served = project.entities
      .flatMap(({ relations }) => relations)
      .find(
        ({ isOwning, junctionEntityMetadata: link }) =>
          isOwning && link?.tableName === root.tableName && link.schema === root.schema,
      );
    this.linkOwner = served && columnNames(served.joinColumns);
    this.softDeletes = this.columnMetadata.some((column) => this.isSoftDelete(column));
    this.columns = new Map(this.columnMetadata.map((column) => [column.databaseName, this.describeColumn(column)]));
    this.properties = [
      ...[...this.columns.values()].flatMap(({ name }) => name ?? []),
      ...this.relations.map(fieldNameOf),
    ];
  }

  findRelation(key: ForeignKeyDescription): RelationMetadata | undefined {
    return this.relations.find((one) => ownsColumns(one) && sameSet(columnNames(one.joinColumns), key.columns));
  }

  relationName(key: ForeignKeyDescription): string | undefined {
    const relation = this.findRelation(key);
    return relation && fieldNameOf(relation);
  }

  /** The entity's own property that holds the column's value, if any does. */
  findProperty(column: ColumnMetadata): string | undefined {
    return column.isVirtual ? this.findRelationId(column) : topPropertyOf(column);
  }

  /** The nearest class of the entity that declares the property. */
  findDeclarer(entity: EntityMetadata, property: string | undefined): Class | undefined {
    const declarations = this.project.declarations.filter(({ propertyName }) => propertyName === property);
    return lineageOf(entity).find((type) => declarations.some(({ target }) => target === type));
  }

  /** The topmost entities that have the property. Siblings may share one. */
  findHolders(property: string | undefined): EntityMetadata[] {
    const having = this.isHierarchy ? this.entities.filter((entity) => this.findDeclarer(entity, property)) : [];
    const topmost = having.filter((entity) => !findParent(entity, having));
    return topmost.length > 0 ? topmost : [this.root];
  }

  /** Why no subclass can declare the column, which for a subclass is nullable and holds nothing for other classes. */
  findReasonForRoot(name: string): string | undefined {
    const { table, tables } = this;
    const { nullable, identity, default: value } = findColumn(table, name)!;
    const isUnique = ({ columns }: ForeignKeyDescription): boolean =>
      table.indexes.some((index) => index.unique && sameSet(index.columns, columns));
    const pointsHere = ({ target, references }: ForeignKeyDescription): boolean =>
      qualifiedName(target) === qualifiedName(table) && references.includes(name);
    if (!nullable || identity || value !== undefined) return 'its column has a default or is NOT NULL for every row';
    if (table.foreignKeys.some((key) => key.columns.includes(name) && isUnique(key))) return 'it is one-to-one';
    if (tables.some(({ foreignKeys }) => foreignKeys.some(pointsHere))) return 'a foreign key points to it';
    const isFixed = table.indexes.some(
      ({ deferrable, columns, include }) => (deferrable && columns.includes(name)) || include?.includes(name),
    );
    return isFixed ? 'an index of the whole table needs it' : undefined;
  }

  /** A key and the column of a relation are always read. */
  canHide({ databaseName }: ColumnMetadata): boolean {
    const keys = [
      this.key,
      this.table.primaryKey?.columns ?? [],
      ...this.table.foreignKeys.map(({ columns }) => columns),
    ];
    return !keys.some((columns) => columns.includes(databaseName));
  }

  isSoftDelete({ isDeleteDate, databaseName }: ColumnMetadata): boolean {
    const { type, nullable } = findColumn(this.table, databaseName)!;
    return isDeleteDate && nullable && /^timestamp.*zone$/.test(type) && !!this.table.primaryKey;
  }

  private findRelationId({ databaseName }: ColumnMetadata): string | undefined {
    return this.entities
      .flatMap(({ relationIds }) => relationIds)
      .find(({ relation }) => ownsColumns(relation) && sameSet(columnNames(relation.joinColumns), [databaseName]))
      ?.propertyName;
  }

  private describeColumn(column: ColumnMetadata): ColumnOrigin {
    const { databaseName, isVirtual, isDiscriminator } = column;
    const isNamed = isDiscriminator || (!isVirtual && !this.root.tableType.endsWith('junction'));
    const relation = this.relations.find(
      (one) => ownsColumns(one) && columnNames(one.joinColumns).includes(databaseName),
    );
    const property = this.findProperty(column) ?? (relation && topPropertyOf(relation));
    const role = this.describeRole(column);
    const isRootsOwn = role.marker === 'Managed' && !column.isCreateDate && !column.isUpdateDate;
    return {
      // A column and its relation may be declared on one property.
      name: !isNamed
        ? this.findRelationId(column)
        : column.propertyPath === relation?.propertyPath
          ? undefined
          : fieldNameOf(column),
      numbers: column.enum?.filter((value) => typeof value === 'number'),
      inSubclass:
        !isRootsOwn && !this.findHolders(property).includes(this.root) && !this.findReasonForRoot(databaseName),
      ...role,
    };
  }

  private describeRole(column: ColumnMetadata): ColumnOrigin {
    const { type, default: value, generatedAs, nullable } = findColumn(this.table, column.databaseName)!;
    const isTime = /^timestamp.*zone$/.test(type) && !this.key.includes(column.databaseName);
    const simple = type === 'text' && typeof column.type === 'string' ? SIMPLE_TYPES[column.type] : undefined;
    const isWritten = !!this.table.primaryKey && generatedAs === undefined;
    const now = new Code('() => new Date()');
    if ((column.isDiscriminator && this.isHierarchy) || this.isSoftDelete(column)) return { marker: 'Managed' };
    if (column.isVersion && isWritten && !nullable && /^(smallint|integer|bigint)$/.test(type)) {
      // A function, since a constant would be the column's DEFAULT too, and TypeORM gives it none.
      const first = new Code(type === 'bigint' ? "() => '1'" : '() => 1');
      return { marker: 'Managed', options: { version: true, ...(value === undefined && { default: first }) } };
    }
    if ((column.isCreateDate || column.isUpdateDate) && isWritten && isTime) {
      const options = {
        readonly: true,
        ...(value === undefined && { default: now }),
        ...(column.isUpdateDate && { onUpdate: now }),
      };
      return { marker: 'Managed', options };
    }
    if (column.isSelect || !this.canHide(column)) return { ...simple };
    return { ...simple, marker: 'Hidden', options: { hidden: true, ...simple?.options } };
  }
}

/** The first of each. */
function distinct<T>(list: readonly T[], key: keyof T): T[] {
  return list.filter((item, index) => list.findIndex((other) => other[key] === item[key]) === index);
}
