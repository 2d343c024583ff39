// Detects renamed tables and columns.
import {
  findColumn,
  findTable,
  type ForeignKeyDescription,
  qualifiedName,
  type Named,
  sameList,
  type SchemaDescription,
  type TableDescription,
} from '../describe/description';
import { withoutTenant } from '../describe/tenants';

export interface Renames {
  /** New table id to old, in an order in which the renames can run. */
  readonly tables: ReadonlyMap<string, string>;
  /** By new table id: new column name to old, in such an order too. */
  readonly columns: ReadonlyMap<string, ReadonlyMap<string, string>>;
}

/** `owned` holds the ids of tables that models have described: only those move without a `renamedFrom`. */
export function findRenames(from: SchemaDescription, to: SchemaDescription, owned: ReadonlySet<string>): Renames {
  const existing = new Set(from.tables.map(qualifiedName));
  const wanted = new Set(to.tables.map(qualifiedName));
  const abandoned = from.tables.filter((table) => !wanted.has(qualifiedName(table)));

  const formerIds = (table: TableDescription): string[] => {
    const { schema, renamedFrom: name } = table;
    const moved = abandoned.filter((old) => old.name === (name ?? table.name) && owned.has(qualifiedName(old)));
    const inOtherSchema = moved.length === 1 ? moved : [];
    if (name === undefined) return inOtherSchema.map(qualifiedName);
    const qualified = from.tables.filter((old) => `${old.schema ?? 'public'}.${old.name}` === name);
    return [{ schema, name }, ...qualified, ...inOtherSchema].map(qualifiedName);
  };
  const tables = resolve(existing, new Map(to.tables.map((table) => [qualifiedName(table), formerIds(table)])));

  for (const table of to.tables) {
    if (!table.link || existing.has(qualifiedName(table)) || tables.has(qualifiedName(table))) continue;
    const free = abandoned.filter((old) => ![...tables.values()].includes(qualifiedName(old)));
    const candidates = free.filter((old) => isFormerLink(...asPlainLinks(old, table), { from, to, tables }));
    if (candidates.length === 1) tables.set(qualifiedName(table), qualifiedName(candidates[0]));
  }

  const columns = new Map<string, Map<string, string>>();
  for (const table of to.tables) {
    const old = formerTable(table, { from, to, tables });
    if (!old) continue;
    const claims = new Map(table.columns.map(({ name, renamedFrom }) => [name, renamedFrom ? [renamedFrom] : []]));
    for (const [name, former] of linkColumns(...asPlainLinks(old, table), { from, to, tables }))
      claims.get(name)?.push(former);
    columns.set(qualifiedName(table), resolve(new Set(old.columns.map((column) => column.name)), claims));
  }
  followReferencedColumns({ from, to, tables }, columns);
  return { tables, columns };
}

export function invertRenames({ tables, columns }: Renames): Renames {
  const invert = (map: ReadonlyMap<string, string>): Map<string, string> =>
    new Map([...map].reverse().map(([name, old]) => [old, name]));
  return {
    tables: invert(tables),
    columns: new Map([...columns].map(([id, names]) => [tables.get(id) ?? id, invert(names)])),
  };
}

/** The old name of something, or undefined when that name has gone to something else. */
export function formerName(name: string, renames: ReadonlyMap<string, string> | undefined): string | undefined {
  return renames?.get(name) ?? (renames && [...renames.values()].includes(name) ? undefined : name);
}

/** A name is renamed when it is free and a former name exists, so a `renamedFrom` that is left in place does nothing. */
function resolve(existing: ReadonlySet<string>, claims: ReadonlyMap<string, readonly string[]>): Map<string, string> {
  const left = new Set(existing);
  const renames = new Map<string, string>();
  for (let before = -1; before < renames.size;) {
    before = renames.size;
    for (const [name, formerNames] of claims) {
      const old = formerNames.find((former) => left.has(former));
      if (left.has(name) || renames.has(name) || old === undefined) continue;
      left.delete(old);
      renames.set(name, old);
    }
  }
  return renames;
}

interface Sides {
  readonly from: SchemaDescription;
  readonly to: SchemaDescription;
  readonly tables: ReadonlyMap<string, string>;
}

function formerTable(table: Named, { from, tables }: Sides): TableDescription | undefined {
  const id = formerName(qualifiedName(table), tables);
  return id === undefined ? undefined : findTable(from, id);
}

/** Both tables without the tenant in their foreign keys, since it says nothing of which relation a key is. */
function asPlainLinks(old: TableDescription, table: TableDescription): [TableDescription, TableDescription] {
  const plain = (columns: readonly string[]): readonly string[] => withoutTenant(columns, old, table);
  const strip = (one: TableDescription): TableDescription => ({
    ...one,
    foreignKeys: one.foreignKeys.map((key) => ({ ...key, columns: plain(key.columns) })),
    link: one.link && { ...one.link, near: plain(one.link.near), far: plain(one.link.far) },
  });
  return [strip(old), strip(table)];
}

function keyOn(table: TableDescription, columns: readonly string[]): ForeignKeyDescription | undefined {
  return table.foreignKeys.find((key) => sameList(key.columns, columns));
}

/** Whether two foreign keys lead to the same rows: the same table, or tables of the same hierarchy. */
export function sameTarget(old: ForeignKeyDescription, key: ForeignKeyDescription, sides: Sides): boolean {
  const findRoot = (description: SchemaDescription, table: Named): string =>
    findTable(description, qualifiedName(table))?.hierarchy?.root ?? qualifiedName(table);
  return formerName(findRoot(sides.to, key.target), sides.tables) === findRoot(sides.from, old.target);
}

/** A link table's name comes from its owner's table, so it changes when the owner is renamed or the relation inherited. */
function isFormerLink(old: TableDescription, table: TableDescription, sides: Sides): boolean {
  const [near, far] = [keyOn(table, table.link!.near), keyOn(table, table.link!.far)];
  if (!near || !far) return false;
  const oldNear = old.foreignKeys.find((key) => sameTarget(key, near, sides));
  if (!oldNear || !old.foreignKeys.some((key) => key !== oldNear && sameTarget(key, far, sides))) return false;
  if (old.link) {
    const declaredOn = keyOn(old, old.link.near);
    return old.link.field === table.link!.field && declaredOn !== undefined && sameTarget(declaredOn, near, sides);
  }
  // With no snapshot, the default names are the only evidence.
  const [owner, oldOwner] = [near.target.name, oldNear.target.name];
  return [
    table.name.startsWith(`${owner}_`) && oldOwner + table.name.slice(owner.length),
    table.name.endsWith(`_${owner}`) && table.name.slice(0, -owner.length) + oldOwner,
    table.name.endsWith(`_${owner}`) && table.name.slice(0, -owner.length - 1),
  ].includes(old.name);
}

/** Link columns are named after classes, so they follow a class that is renamed. */
function linkColumns(old: TableDescription, table: TableDescription, sides: Sides): [string, string][] {
  if (!table.link) return [];
  const position = (key: ForeignKeyDescription): number => old.columns.findIndex(({ name }) => name === key.columns[0]);
  const unclaimed = old.foreignKeys
    .filter((key) => key.columns.some((name) => !findColumn(table, name)))
    .sort((left, right) => position(left) - position(right));
  return (['near', 'far'] as const).flatMap((side) => {
    const key = keyOn(table, table.link![side]);
    if (!key || key.columns.every((name) => findColumn(old, name))) return [];
    const index = unclaimed.findIndex(
      (former) =>
        former.columns.length === key.columns.length &&
        sameTarget(former, key, sides) &&
        (!old.link || sameList(former.columns, old.link[side])),
    );
    const [former] = index < 0 ? [] : unclaimed.splice(index, 1);
    return former ? key.columns.map((name, at): [string, string] => [name, former.columns[at]]) : [];
  });
}

/** A joined child's key, and a composite foreign key, are named after the columns that they point at. */
function followReferencedColumns(sides: Sides, columns: Map<string, Map<string, string>>): void {
  for (const table of sides.to.tables) {
    const [old, renames] = [formerTable(table, sides), columns.get(qualifiedName(table))];
    if (!old || !renames) continue;
    for (const key of table.foreignKeys) {
      key.columns.forEach((name, index) => {
        const reference = key.references[index];
        const oldReference = columns.get(qualifiedName(key.target))?.get(reference);
        if (oldReference === undefined || !name.endsWith(reference) || findColumn(old, name) || renames.has(name))
          return;
        const former = name.slice(0, -reference.length) + oldReference;
        if (findColumn(old, former) && !findColumn(table, former)) renames.set(name, former);
      });
    }
  }
}
