// Indexes, unique constraints and exclusion constraints.
import { type Index, type IndexItem, type TableColumn } from '../../metadata/catalog';
import { indexedColumns } from '../../metadata/indexes';
import type { Class } from '../../model/markers';
import { shortenIdentifier } from '../../util/strings';
import type { TableDraft } from '../draft';
import { getInheritedOption } from '../members';
import type { DeclaredIndex } from './declared';
import { detailedName, joinNames, shortHash } from './names';
import type { Origin, Placement } from './placement';

interface IndexSpec extends Omit<DeclaredIndex, 'items' | 'include'> {
  readonly items: readonly IndexItem[];
  readonly include?: readonly TableColumn[];
}

type Unnamed = Omit<Index, 'name'>;

const PREFIXES = { unique: 'uc', index: 'ix', exclude: 'ex' };

export const describeUnique = (names: readonly string[], withDeleted: boolean, acrossTenants = false): string =>
  `{ unique: [${names.map((name) => `'${name}'`).join(', ')}]${withDeleted ? ', withDeleted: true' : ''}${acrossTenants ? ', acrossTenants: true' : ''} }`;

const isBare = ({ sql, order, opclass, collation, operator }: IndexItem): boolean =>
  (sql ?? order ?? opclass ?? collation ?? operator) === undefined;

/** Default names hold a hash of this, so its form never changes. */
function define(table: TableDraft, index: Unnamed): string {
  const { columns, unique, where, using, items, include, nullsNotDistinct, deferrable } = index;
  const plain = [table.name, joinNames(columns), unique, where, using];
  if (!isDetailed(index)) return JSON.stringify(plain);
  const parts = items?.map((item) => [
    item.column?.name,
    item.sql,
    item.order,
    item.opclass,
    item.collation,
    item.operator,
  ]);
  return JSON.stringify([...plain, parts, include && joinNames(include), nullsNotDistinct, deferrable]);
}

const isDetailed = ({ items, include, nullsNotDistinct, deferrable }: Unnamed): boolean =>
  (items ?? include ?? nullsNotDistinct ?? deferrable) !== undefined;

export class IndexBuilder {
  constructor(
    private readonly placement: Placement,
    /** Index names share one namespace per schema. */
    private readonly taken: Set<string>,
  ) {}

  addPlain(origin: Origin, columns: readonly TableColumn[], kind: 'unique' | 'index', using?: string): void {
    this.add(origin, { kind, using, items: columns.map((column) => ({ column, reads: [column] })) });
  }

  addDeclared(declaredIn: Class, declared: DeclaredIndex): void {
    const { placement } = this;
    const origin = { declaredIn };
    const items = declared.items.map(({ field, ...item }): IndexItem[] =>
      field === undefined
        ? [{ ...item, reads: placement.columnsIn(item.sql!, declaredIn) }]
        : placement.columnsNamed(field, origin).map((column) => ({ ...item, column, reads: [column] })),
    );
    const include = declared.include?.map((name) => placement.columnsNamed(name, origin));
    if (declared.where) placement.columnsIn(declared.where, declaredIn);
    if ([...items, ...(include ?? [])].some((found) => found.length === 0)) return;
    this.add(origin, { ...declared, items: items.flat(), include: include?.flat() });
  }

  /** An index on the tenant and columns that are unique without it, over all rows of their table. */
  addTenantKey(origin: Origin, columns: readonly TableColumn[], unique = true): void {
    const spec = { kind: unique ? 'unique' : 'index', items: [] } as const;
    const table = columns[0].table as TableDraft;
    this.register(origin, table, spec, { columns, unique, tenantKey: true }, table.name);
  }

  /** A unique or exclusion constraint compares the tenant first, unless it does so already or is `acrossTenants`. */
  private withinTenant(origin: Origin, spec: IndexSpec): IndexSpec {
    const { kind, items, using, acrossTenants } = spec;
    const { info } = this.placement.draft;
    const column = info.tenant?.columns[0];
    if (acrossTenants && getInheritedOption(info.class, 'tenant') === undefined) {
      const problem = 'has a constraint with acrossTenants, but no tenant';
      this.placement.fault(origin, problem, 'give the model a tenant, or remove acrossTenants');
    }
    const operator = kind === 'exclude' ? '=' : undefined;
    const isTenant = (item: IndexItem): boolean => item.column === column && item.operator === operator;
    if (!column || kind === 'index' || acrossTenants || items.some(isTenant)) return spec;
    if (using && ['hash', 'spgist'].includes(using.toLowerCase())) {
      const problem = `an exclude constraint holds within the tenant, but a ${using} index has room for one item`;
      this.placement.fault(origin, problem, "use 'gist' or 'btree', or add acrossTenants: true");
    }
    return { ...spec, items: [{ column, reads: [column], operator }, ...items] };
  }

  private add(origin: Origin, declared: IndexSpec): void {
    const spec = this.withinTenant(origin, declared);
    const { kind, where, using, nullsNotDistinct, deferrable } = spec;
    const { info } = this.placement.draft;
    const given = [...spec.items.flatMap((item) => item.reads), ...(spec.include ?? [])];
    const deletedAt = kind !== 'index' && !spec.withDeleted ? info.softDelete?.column : undefined;
    // A key is in every table, so its index can go where the time of deletion is.
    const onKey = given.every((column) => this.placement.isInEveryTable(column));
    const place = this.placement.locate(origin, deletedAt && onKey ? [...given, deletedAt] : given);
    if (!place) return;
    const { table } = place;
    if (deletedAt && deletedAt.table !== table)
      return this.refuseAmongLiveRows(origin, given.slice(spec.items.length - declared.items.length), spec);
    const subclassFilter = kind === 'index' ? undefined : place.subclassFilter;
    if (kind === 'unique' && deferrable) this.checkDeferrable(origin, spec, subclassFilter, deletedAt);

    const placed = (column: TableColumn): TableColumn => place.columns[given.indexOf(column)];
    const items = spec.items.map((item) => ({
      ...item,
      column: item.column && placed(item.column),
      reads: item.reads.map(placed),
    }));
    const terms = [subclassFilter, deletedAt && `${deletedAt.sql} IS NULL`].filter(Boolean);
    this.register(origin, table, spec, {
      columns: items.flatMap((item) => item.column ?? []),
      unique: kind === 'unique',
      where: terms.length === 0 ? where : [...terms, ...(where ? [`(${where})`] : [])].join(' AND '),
      using,
      subclass: subclassFilter ? info : undefined,
      items: items.every(isBare) ? undefined : items,
      include: spec.include?.map(placed),
      nullsNotDistinct,
      deferrable,
    });
  }

  private register(
    origin: Origin,
    table: TableDraft,
    { kind, name }: IndexSpec,
    index: Unnamed,
    owner = kind === 'index' ? table.name : this.placement.draft.label,
  ): void {
    const definition = define(table, index);
    if (name === undefined && table.indexes.some((other) => define(table, other) === definition)) return;
    const isTaken = (candidate: string): boolean => this.taken.has(JSON.stringify([table.schema, candidate]));
    const stem = `${PREFIXES[kind]}_${owner}_${joinNames(indexedColumns(index))}`;
    const usual = isDetailed(index) ? detailedName(stem, definition) : shortenIdentifier(stem);
    name ??= isTaken(usual) ? shortenIdentifier(`${usual}_${shortHash(definition)}`) : usual;
    if (isTaken(name))
      this.placement.fault(origin, `two constraints are named "${name}"`, 'give one of them another name');
    this.taken.add(JSON.stringify([table.schema, name]));
    table.indexes.push({ name, ...index });
  }

  /** Only a constraint can be deferred, and a unique one is a list of columns over the whole table. */
  private checkDeferrable(
    origin: Origin,
    { items, where }: IndexSpec,
    subclassFilter?: string,
    deletedAt?: TableColumn,
  ): void {
    const obstacles: [applies: unknown, reason: string, fix: string][] = [
      [!items.every(isBare), 'an item is more than a field', 'list only fields'],
      [where, 'it has a where', 'remove where'],
      [
        subclassFilter,
        "it holds only for this class's rows of the table",
        `declare it on ${this.placement.draft.info.root.name}`,
      ],
      [deletedAt, 'it holds only among rows that are not soft-deleted', 'add withDeleted: true'],
    ];
    const names = items.map((item) => item.column?.name ?? item.sql).join(', ');
    for (const [, reason, fix] of obstacles.filter(([applies]) => applies)) {
      this.placement.fault(
        origin,
        `the unique constraint on ${names} cannot be deferrable, because ${reason}`,
        `${fix}; or write it as { exclude: [{ field, with: '=' }], using: 'btree', deferrable }, which has no such limit`,
      );
    }
  }

  /** An index sees one table, and a joined subclass's does not say which rows are deleted. */
  private refuseAmongLiveRows(origin: Origin, columns: readonly TableColumn[], { kind, items }: IndexSpec): void {
    const { name, root } = this.placement.draft.info;
    const names = columns.map((column) => column.name);
    const constraint = items.every(isBare) ? describeUnique(names, true) : 'it with withDeleted: true';
    this.placement.fault(
      origin,
      `${names.join(', ')} cannot be ${kind === 'unique' ? 'unique' : 'exclusive'} among live rows alone, because softDelete is in the table of ${root.name}`,
      `have ${constraint} in the constraints of ${name}, so that deleted rows keep their values ` +
        `taken; or move the field to ${root.name}; or use inheritance: 'single-table'`,
    );
  }
}
