// Rows and values that change tables when a hierarchy changes its shape.
import { quoteIdentifier, quoteLiteral } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import { type ColumnShape, idOf, isJoinedChild, labelOf, type TableShape } from '../describe/description';
import { columnList } from '../sql-text';
import { changedBy, convert } from './conversions';
import { guard, isKind } from './ddl';
import { type Family, sameKey, type Source } from './hierarchy-diff';
import { fillingsOf, missingValues, setNotNullIfFilled, sourcesSuffice } from './not-null';
import type { Planning } from './plan-context';
import type { Loss, Step } from './step';

/** Rows of a class that is gone could never be read again, and would fail every read of their root. */
export function deleteRemovedKinds(family: Family, { reverting }: Planning): Step[] {
  const { from } = family.root;
  return family.removedKinds.map((kind) => {
    const rows = `FROM ${idOf(from)} WHERE ${quoteIdentifier(from.hierarchy!.discriminator)} = ${quoteLiteral(kind)}`;
    if (reverting) {
      const message = `${labelOf(from)} has rows of kind ${kind}, which the earlier models cannot read. Delete them first.`;
      return { summary: `stop if ${labelOf(from)} has rows of kind ${kind}`, sql: [guard(rows, message)] };
    }
    return {
      summary: `delete the rows of kind ${kind} from ${labelOf(from)}`,
      sql: [`DELETE ${rows}`],
      loss: { rows, hint: `If the class was renamed, give it discriminatorValue: '${kind}'.` },
    };
  });
}

export function renameKinds({ root: { to: table }, renamedKinds }: Family): Step[] {
  return [...renamedKinds].map(([kind, old]) => {
    const column = quoteIdentifier(table.hierarchy!.discriminator);
    return {
      summary: `rename the kind ${old} to ${kind} in ${labelOf(table)}`,
      sql: [`UPDATE ${idOf(table)} SET ${column} = ${quoteLiteral(kind)} WHERE ${column} = ${quoteLiteral(old)}`],
    };
  });
}

/** The values of a source that no kind can read after the move. */
export function movedLoss(source: Source, planning: Planning): Loss | undefined {
  const family = planning.families.find((one) => one.had(source.table))!;
  const targets = family.moves.filter((move) => move.source.column === source.column);
  const readers = targets.flatMap(({ column }) => column.kinds ?? family.existingKinds);
  const known = family.kindsOf(source);
  const inRoot = source.table === family.root.from;
  const others = family.existingKinds.filter((kind) => !readers.includes(kind) && (inRoot || known?.includes(kind)));
  if (others.length === 0) return undefined;
  const rows = `FROM ${idOf(family.root.from)} AS root WHERE ${family.wasKind(others)} AND ${family.hadValue(source)}`;
  const hint = `The field moves to another class, and ${others.join(', ')} will not have it.`;
  if (others.some((kind) => known?.includes(kind))) return { rows, hint };
  // A kind can share a column of a single table without a migration, so only the rows tell whether others had it.
  const root = family.root.to;
  const ofOthers = isKind(quoteIdentifier(root.hierarchy!.discriminator), others);
  const left = `FROM ${idOf(root)} WHERE ${ofOthers} AND ${quoteIdentifier(source.column.name)} IS NOT NULL`;
  return { rows, hint, guard: guard(left, `Dropping ${labelOf(root)}.${source.column.name} would lose values.`) };
}

/** A source's value as its new column takes it, after statements that fail where it would not arrive whole. */
function valueOf(alias: string, source: Source, column: ColumnShape, planning: Planning, guards: string[]): string {
  const { equivalence, rebuiltEnums } = planning.comparison;
  const value = `${alias}.${quoteIdentifier(source.column.name)}`;
  if (equivalence.sameType(source.column.type, column.type) && !rebuiltEnums.has(column.enum ?? '')) return value;
  const [old, type] = [planning.typed(source.column), planning.typed(column)];
  const changed = changedBy(value, old, type);
  const table = planning.families.find((family) => family.had(source.table))!.current(source.table);
  const message = `Some values of ${labelOf(table)}.${source.column.name} do not fit ${column.type}.`;
  if (changed) guards.push(guard(`FROM ${idOf(table)} AS ${alias} WHERE ${changed}`, message));
  return convert(value, old, type);
}

/** Copies values into the new columns of a table that is kept. */
export function copyColumns({ to: table, columns }: TablePair, planning: Planning): Step[] {
  const family = planning.familyOf(table);
  if (!family) return [];
  const moves = family.moves.filter((move) => columns.added.includes(move.column));
  return [...new Set(moves.map((move) => move.source.table))].map((old) => {
    const [origin, guards] = [family.current(old), [] as string[]];
    const own = moves.filter((move) => move.source.table === old);
    const settings = own.map(
      ({ source, column }) =>
        `${quoteIdentifier(column.name)} = ${valueOf('source', source, column, planning, guards)}`,
    );
    const from = `FROM ${idOf(origin)} AS source WHERE ${sameKey('source', origin, 'target', table)}`;
    return {
      summary: `copy ${own.map((move) => move.column.name).join(', ')} from ${labelOf(origin)} to ${labelOf(table)}`,
      sql: [...guards, `UPDATE ${idOf(table)} AS target SET ${settings.join(', ')}\n${from}`],
      moves: true,
    };
  });
}

function kindsToCopy(table: TableShape, planning: Planning): readonly string[] {
  const existing = planning.familyOf(table)?.existingKinds ?? [];
  return table.hierarchy?.kinds.filter((kind) => existing.includes(kind)) ?? [];
}

/** The required columns of a new joined table that a revert has no values for. */
export function unfillableColumns(table: TableShape, planning: Planning): ColumnShape[] {
  if (!planning.reverting || kindsToCopy(table, planning).length === 0) return [];
  return requiredColumns(table).filter(
    (column) => !sourcesSuffice(table, column, planning) && fillingsOf(table, column, planning).length === 0,
  );
}

function requiredColumns({ columns, primaryKey }: TableShape): ColumnShape[] {
  return columns.filter(
    ({ name, nullable, identity, generatedAs }) =>
      !nullable && !identity && generatedAs === undefined && !primaryKey?.columns.includes(name),
  );
}

/** Gives each existing row of its kinds a row in a new joined table. */
export function fillJoinedTable(table: TableShape, planning: Planning): Step[] {
  const [family, kinds] = [planning.familyOf(table), kindsToCopy(table, planning)];
  if (!family || kinds.length === 0) return [];
  const root = family.root.to;
  const guards: string[] = [];
  const joined: TableShape[] = [];
  const aliasOf = (old: TableShape): string => {
    if (old === family.root.from) return 'root';
    if (!joined.includes(old)) joined.push(old);
    return `part${joined.indexOf(old) + 1}`;
  };
  const required = requiredColumns(table).filter((column) => !sourcesSuffice(table, column, planning));
  const values = new Map(
    table.primaryKey!.columns.map((name, at) => [name, `root.${quoteIdentifier(root.primaryKey!.columns[at])}`]),
  );
  for (const column of table.columns) {
    const parts = family
      .sourcesOf(column)
      .map((source) => valueOf(aliasOf(source.table), source, column, planning, guards));
    const [filling] = required.includes(column) ? fillingsOf(table, column, planning) : [];
    if (filling) parts.push(filling.sql);
    if (parts.length > 0) values.set(column.name, parts.length === 1 ? parts[0] : `coalesce(${parts.join(', ')})`);
  }
  const joins = joined.map((old) => {
    const [origin, alias] = [family.current(old), aliasOf(old)];
    return `LEFT JOIN ${idOf(origin)} AS ${alias} ON ${sameKey(alias, origin, 'root', root)}`;
  });
  const insert = [
    `INSERT INTO ${idOf(table)} (${columnList([...values.keys()])})`,
    `SELECT ${[...values.values()].join(', ')} FROM ${idOf(root)} AS root`,
    ...joins,
    `WHERE ${isKind(`root.${quoteIdentifier(table.hierarchy!.discriminator)}`, kinds)}`,
  ];
  const moves = family.moves.some((move) => move.table === table);
  const summary = `copy the rows of kind ${kinds.join(', ')} from ${labelOf(root)} to ${labelOf(table)}`;
  const notNull = unfillableColumns(table, planning).map((column) => setNotNullIfFilled(table, column));
  return [
    ...requiredColumns(table).map((column) => ({
      summary: `require ${labelOf(table)}.${column.name}`,
      sql: [],
      additive: true,
      obstacle: missingValues(table, column, family.sourcesOf(column), planning),
    })),
    { summary, sql: [...guards, insert.join('\n'), ...notNull], moves, additive: !moves },
  ];
}

/** Changes of parent that would need new keys or a choice of values, which only the user can make. */
export function refuseNewParents({ from, to }: TablePair, planning: Planning): Step[] {
  if (!isJoinedChild(to)) return [];
  const family = planning.familyOf(to);
  const advice = 'Move them in a migration from `heirloom migrate create`.';
  const summary = `change the place of ${labelOf(to)} in its hierarchy`;
  if (!family?.had(from)) {
    const message = `of ${labelOf(from)} would have no row in the table of their new parent. ${advice}`;
    return [{ summary, sql: [], additive: true, obstacle: { rows: `FROM ${idOf(from)}`, message } }];
  }
  const before = from.hierarchy!.kinds.map((kind) => family.newKind(kind));
  const changed = family.existingKinds.filter((kind) => before.includes(kind) !== to.hierarchy!.kinds.includes(kind));
  if (changed.length === 0) return [];
  const rows = `FROM ${idOf(family.root.from)} AS root WHERE ${family.wasKind(changed)}`;
  const hasPart = `EXISTS (SELECT FROM ${idOf(from)} AS part WHERE ${sameKey('part', from, 'root', family.root.from)})`;
  const message = `of kind ${changed.join(', ')} would enter or leave ${labelOf(to)}, as the class has another parent. ${advice}`;
  const misplaced = `${rows} AND ${hasPart} <> (${family.wasKind(to.hierarchy!.kinds)})`;
  return [{ summary, sql: [], additive: true, obstacle: { rows: misplaced, message } }];
}

/** A rename takes the whole column, and with it the values of siblings that share it and keep the old name. */
export function refuseSplitColumns(family: Family): Step[] {
  const { from: table, columns } = family.root;
  return columns.kept.flatMap(({ from, to }) => {
    const heir = columns.added.find(({ name }) => name === from.name);
    const kinds = heir?.kinds?.filter((kind) => !to.kinds?.includes(kind)) ?? [];
    if (kinds.length === 0) return [];
    const rows = `FROM ${idOf(table)} AS root WHERE ${family.wasKind(kinds)} AND ${family.hadValue({ table, column: from })}`;
    const message =
      `of kind ${kinds.join(', ')} would lose ${heir!.field}, which shares the column. ` +
      'Rename it for all kinds, or add the new column without renamedFrom and copy its values in the migration.';
    const summary = `rename column ${labelOf(table)}.${from.name} to ${to.name}`;
    return [{ summary, sql: [], additive: true, obstacle: { rows, message } }];
  });
}

/** What a running app wrote between the copy and the drop would be lost. */
export function lockSources({ root, moves }: Family): Step[] {
  if (moves.length === 0) return [];
  const tables = [...new Set([root.from, ...moves.map(({ source }) => source.table)])];
  const summary = `lock ${tables.map(labelOf).join(', ')} while values move`;
  return [{ summary, sql: [`LOCK TABLE ${tables.map(idOf).join(', ')}`] }];
}
