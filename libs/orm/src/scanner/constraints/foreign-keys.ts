// Foreign keys. One between two tenant models includes the tenant, so that PostgreSQL refuses a link across tenants.
import { flattenColumns, type ForeignKey, type Index, type TableColumn, type ToOneField } from '../../metadata/catalog';
import { isUniqueOnColumns } from '../../metadata/indexes';
import { shortenIdentifier } from '../../util/strings';
import { introduces } from '../draft';
import { describeUnique, type IndexBuilder } from './indexes';
import { joinNames } from './names';
import type { Placement } from './placement';

type Columns = readonly TableColumn[];
type Ends = Pick<ForeignKey, 'columns' | 'references'>;

export const isPrefix = (columns: Columns, list: Columns): boolean =>
  columns.every((column) => list.slice(0, columns.length).includes(column));

export class ForeignKeyBuilder {
  constructor(
    private readonly placement: Placement,
    private readonly indexes: IndexBuilder,
  ) {}

  addAll(): void {
    const { draft } = this.placement;
    const { table } = draft;
    if (table.parent && !draft.sharesParentTable) {
      const ends = withTenants({ columns: table.primaryKey, references: table.parent.primaryKey });
      table.foreignKeys.push({ name: this.nameOf(ends), ...ends, onDelete: 'cascade', onUpdate: 'cascade' });
    }
    for (const field of draft.info.stored) {
      if (field.kind === 'to-one' && introduces(draft, field.name)) this.add(field);
    }
  }

  private nameOf({ columns }: Ends): string {
    return shortenIdentifier(`fk_${this.placement.draft.table.name}_${joinNames(columns)}`);
  }

  private add(field: ToOneField): void {
    const { table } = this.placement.draft;
    const { columns, options } = field;
    // PostgreSQL has no foreign key to a view, so the repository checks the link.
    if (!field.target.view) this.addConstraint(field);
    const covered = isPrefix(columns, table.primaryKey) || table.indexes.some((index) => startsWith(index, columns));
    if (options.index ?? !covered) this.indexes.addPlain(field, columns, 'index');
  }

  private addConstraint(field: ToOneField): void {
    const { table } = this.placement.draft;
    const { columns, options } = field;
    const { onDelete = 'no action', onUpdate = 'no action' } = options;
    const declared = { columns, references: referencedColumns(field) };
    const ends = withTenants(declared);
    if (ends !== declared && isUnique(declared.references)) {
      if (!isUnique(ends.references)) this.indexes.addTenantKey(field, ends.references);
    } else if (!isUnique(ends.references)) this.refuseAmbiguous(field, declared.references);
    const keepsTenant = ends.columns.length > 1 && ends.columns.includes(table.tenant!);
    this.checkTenants(field, ends, keepsTenant);

    const name = this.nameOf(ends);
    const twin = table.foreignKeys.find((other) => other.name === name);
    const onDeleteSets =
      keepsTenant && onDelete.startsWith('set') ? columns.filter((column) => column !== table.tenant) : undefined;
    if (!twin) table.foreignKeys.push({ name, ...ends, onDelete, onUpdate, ...(onDeleteSets && { onDeleteSets }) });
    else if (twin.onDelete !== onDelete || twin.onUpdate !== onUpdate) {
      this.placement.fault(
        field,
        'shares its column with a relation that has other actions',
        'give the column another name',
      );
    }
  }

  private refuseAmbiguous(field: ToOneField, references: Columns): void {
    const { target } = field;
    const { owner, tenant } = references[0].table;
    const names = field.references.map(({ name }) => name);
    const acrossTenants = tenant !== undefined && !this.placement.draft.table.tenant && !references.includes(tenant);
    const constraint = describeUnique(names, target.softDelete !== undefined, acrossTenants);
    const move = names.every((name) => owner.fields.has(name)) ? '' : `move the field to ${owner.name} and `;
    const perTenant = acrossTenants && isUnique([tenant, ...references]);
    const problem = perTenant ? 'unique only within a tenant' : `not unique among all rows of ${target.name}'s table`;
    this.placement.fault(
      field,
      `references ${joinNames(references)}, which is ${problem}`,
      `${perTenant ? `give ${field.model.name} a tenant, ` : ''}point it to the key, or ${move}give ${owner.name} the constraint ${constraint}`,
    );
  }

  private checkTenants(field: ToOneField, { columns, references }: Ends, keepsTenant: boolean): void {
    const { table, info, label } = this.placement.draft;
    const { target, options } = field;
    const [own, theirs] = [table.tenant, references[0].table.tenant];
    const fault = (problem: string, fix: string): void => this.placement.fault(field, problem, fix);
    // PostgreSQL takes a list of columns only for ON DELETE.
    if (keepsTenant && options.onUpdate?.startsWith('set')) {
      fault(`has onUpdate: '${options.onUpdate}', which would clear the tenant too`, "use 'cascade' or 'no action'");
    }
    if (!own || !theirs) return;
    if (field === info.tenant && columns.length > 1) {
      const problem = `is the tenant, but the tenant of ${target.name} is ${target.name}.${target.tenant?.name}`;
      return fault(problem, 'name a field that holds the same value in both');
    }
    if (own.type.sql !== theirs.type.sql) {
      const problem = `points to ${target.name}, whose tenant is ${theirs.type.sql}, but that of ${info.name} is ${own.type.sql}`;
      return fault(problem, 'give both tenant fields the same type');
    }
    // A key that holds the tenant gives the relation a column for it, and a foreign key cannot name a target twice.
    const held = columns[references.indexOf(theirs)];
    const name = shortenIdentifier(`check_${label}_${held.name}_tenant`);
    if (held !== own) table.checks.push({ name, sql: `${held.sql} = ${own.sql}`, columns: field.columns });
  }
}

function referencedColumns({ references, target }: ToOneField): Columns {
  // The key of a joined child's own table, so that the database refuses a row of another class.
  if (references.length === target.key.length && references.every((one, index) => one === target.key[index])) {
    return target.tables.at(-1)!.primaryKey;
  }
  const columns = flattenColumns(references);
  const tenant = target.tenant?.columns[0];
  const { table } = columns.find((column) => column !== tenant) ?? columns[0];
  return columns.map((column) => (column === tenant ? table.tenant! : column));
}

/** The same object where there is nothing to add. */
function withTenants(ends: Ends): Ends {
  const { columns, references } = ends;
  const [own, theirs] = [columns[0]?.table.tenant, references[0]?.table.tenant];
  if (!own || !theirs || references.includes(theirs)) return ends;
  return { columns: [own, ...columns], references: [theirs, ...references] };
}

/** Whether the index can find all the rows with given values in these columns. */
function startsWith({ where, columns: own, items = [] }: Index, columns: Columns): boolean {
  const leading = items.slice(0, columns.length);
  return (
    !where &&
    isPrefix(columns, own) &&
    leading.every(({ sql, opclass, collation, operator }) => !(sql ?? opclass ?? collation ?? operator))
  );
}

function isUnique(columns: Columns): boolean {
  if (columns.length === 0) return true;
  const { primaryKey, indexes } = columns[0].table;
  const lists = [
    primaryKey,
    ...indexes.filter((index) => isUniqueOnColumns(index) && !index.where).map((index) => index.columns),
  ];
  return lists.some((list) => list.length === columns.length && isPrefix(columns, list));
}
