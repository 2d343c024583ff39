// Where each row's tenant is stored: in a field of the model, or in a copy on a joined subclass's table or a link.
import { type ColumnField, flattenColumns, type StoredField, type TableColumn } from '../metadata/catalog';
import { type FieldDeclaration, getDeclaration } from '../model/declarations';
import { findContextName } from '../model/operator';
import type { ColumnOptions } from '../model/options';
import { shortenIdentifier, upperFirst } from '../util/strings';
import { TENANT } from '../util/tenant-settings';
import type { Draft, Problem, Scan } from './draft';
import { getInheritedOption, type Member } from './members';

/** What says how a column is filled, indexed or shown, and not what it holds. */
const NOT_COPIED = ['primaryKey', 'autoincrement', 'unique', 'index', 'hidden', 'default', 'serverDefault'] as const;

/** Finds the tenant field, and refuses one that could hold anything but the context's tenant. */
export function resolveTenant(scan: Scan, { info, members }: Draft): void {
  const name = getInheritedOption(info.class, 'tenant');
  // `checkHierarchy` reports a subclass with a tenant of its own.
  if (name === undefined || name !== getInheritedOption(info.root.class, 'tenant')) return;
  const field = info.stored.find((one) => one.name === name);
  const kind = members.get(name)?.declaration.kind;
  if (!field && kind !== 'column' && kind !== 'to-one') {
    const fix = `declare it with @Column or @ManyToOne, or name one of: ${info.stored.map((one) => one.name).join(', ')}`;
    scan.fault(info.class, { name: String(name) }, 'is named by tenant, but is no stored field', fix);
  }
  if (!field) return;
  const problems = [...tenantProblems(field)];
  for (const [problem, fix] of problems) scan.fault(info.class, field, `is the tenant, ${problem}`, fix);
  if (problems.length === 0) info.tenant = field;
}

function* tenantProblems(field: StoredField): Generator<Problem, void, undefined> {
  const options = field.options as ColumnOptions;
  if (field.columns.length > 1) {
    yield [`but has ${field.columns.length} columns`, 'point it to one unique field with references'];
  }
  const barred = ['nullable', 'array', 'encrypt', 'generatedAs', 'version', 'autoincrement', 'serverDefault'] as const;
  for (const option of field.kind === 'column' ? [...barred, 'onUpdate' as const] : barred) {
    if (options[option]) yield [`so it cannot have ${option}`, `remove ${option}`];
  }
  if (options.default !== undefined && findContextName(options.default) !== TENANT) {
    yield ["so its default is Current('tenant')", 'remove default'];
  }
  if (field.columns[0].type.family === 'json') yield ['so it cannot be json', 'use an integer, a uuid or a string'];
  if (field === field.model.discriminator) yield ['and also the discriminator', 'give each a field of its own'];
}

/** A link between tenants' rows is a tenant's row too. A made-up link model gets the field, and the user's must have it. */
export function addLinkTenant(scan: Scan, link: Draft, relation: Member, sides: [Draft, Draft], madeUp: boolean): void {
  const tenantOf = ({ info }: Draft): string | undefined => getInheritedOption(info.class, 'tenant');
  const side = sides.find((one) => typeof tenantOf(one) === 'string');
  if (!side || tenantOf(link) !== undefined) return;
  const usual = tenantOf(side)!;
  if (!madeUp) {
    const problem = `links rows of the tenant model ${side.info.name}, but its through model has no tenant`;
    const fix = `give the through model the field ${usual} and { tenant: '${usual}' }, or the parent that declares them`;
    return scan.fault(sides[0].info.class, relation, problem, fix);
  }
  const name = link.members.has(usual) ? `tenant${upperFirst(usual)}` : usual;
  // `declareLinkTenant` gives the type, once the side's field is resolved.
  const declaration = { kind: 'column', type: 'string', options: {} } as const;
  link.members.set(name, { name, declaration, declaredIn: link.info.class, decoratedIn: [] });
  getDeclaration(link.info.class).model!.tenant = name;
  link.tenantSide = side;
}

/** A plain column that takes the same values as the side's tenant field. `taken` are the link's other columns. */
export function declareLinkTenant(
  source: StoredField,
  taken: readonly TableColumn[],
): Extract<FieldDeclaration, { kind: 'column' }> {
  const findValueField = (field: StoredField): ColumnField =>
    field.kind === 'column' ? field : findValueField(field.references[0]);
  const { type, options } = findValueField(source);
  const [column] = source.columns;
  const prefix = taken.some(({ name }) => name === column.name) ? 'tenant_' : '';
  const copy: ColumnOptions = {
    ...options,
    ...Object.fromEntries(NOT_COPIED.map((option) => [option, undefined])),
    name: shortenIdentifier(prefix + column.name),
    renamedFrom: column.renamedFrom && shortenIdentifier(prefix + column.renamedFrom),
    columnType: column.type.sql === type.sql ? options.columnType : column.type.sql,
    generatedAs: undefined,
  };
  return { kind: 'column', type: type.name, options: copy };
}

/** Once tables have their keys. A joined subclass's table gets a copy, unless its key holds one. */
export function placeTenants(scan: Scan): void {
  for (const table of scan.tables) {
    const { owner, primaryKey } = table;
    const column = owner.root.tenant?.columns[0];
    if (!column) continue;
    table.tenant = table.parent ? primaryKey[flattenColumns(owner.key).indexOf(column)] : column;
    if (table.tenant) continue;
    table.tenant = { ...column, table };
    const isRival = (one: TableColumn): boolean => one.table === table && one.name === column.name;
    for (const field of owner.stored.filter(({ columns }) => columns.some(isRival))) {
      const problem = `has the column "${column.name}", which the table "${table.name}" needs for its copy of the tenant`;
      scan.fault(owner.class, field, problem, 'give the column another name');
    }
    table.columns.splice(primaryKey.length, 0, table.tenant);
  }
}
