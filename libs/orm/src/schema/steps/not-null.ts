// Columns that become required while rows exist.
import { quoteIdentifier, quoteLiteral } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import { blankOf } from '../describe/backfills';
import { type ColumnShape, idOf, labelOf, type TableShape } from '../describe/description';
import { alterColumn, doBlock, isKind } from './ddl';
import type { Source } from './hierarchy-diff';
import type { Planning } from './plan-context';
import type { Probe, Step } from './step';

/** The value for rows that have none. `kinds` is absent when it is for all of them. */
interface Filling {
  readonly sql: string;
  readonly kinds?: readonly string[];
}

export function fillingsOf(table: TableShape, column: ColumnShape, planning: Planning): Filling[] {
  if (planning.reverting) {
    const sql = column.default ?? blankOf(column, table, planning.comparison.to);
    return sql === undefined ? [] : [{ sql, kinds: column.nullable ? column.requiredFor : undefined }];
  }
  const fills = column.fills ?? [];
  return [...new Set(fills.map((fill) => fill.sql))].map((sql) => ({
    sql,
    kinds: column.nullable ? fills.flatMap((fill) => (fill.sql === sql ? (fill.kind ?? []) : [])) : undefined,
  }));
}

/** Whether the sources were required of every row that needs a value now. */
export function sourcesSuffice(table: TableShape, column: ColumnShape, planning: Planning): boolean {
  const family = planning.familyOf(table);
  const sources = planning.sourcesOf(column);
  if (!family || sources.length === 0) return false;
  const covered = sources.flatMap((source) =>
    source.column.nullable
      ? (source.column.requiredFor ?? []).map((kind) => family.newKind(kind))
      : (family.kindsOf(source) ?? family.existingKinds),
  );
  const needed = column.requiredFor ?? table.hierarchy?.kinds ?? family.existingKinds;
  return needed.every((kind) => covered.includes(kind) || !family.existingKinds.includes(kind));
}

/** Finds the rows that would be left without a value. `held` is where the column's present values are. */
export function missingValues(
  table: TableShape,
  column: ColumnShape,
  held: readonly Source[],
  planning: Planning,
): Probe | undefined {
  const fillings = fillingsOf(table, column, planning);
  if (fillings.some((filling) => !filling.kinds)) return undefined;
  const message =
    `would have no value for ${column.field ?? column.name}, which is required. Give it a default or a serverDefault; ` +
    'or make it nullable for now, fill it in a migration from `heirloom migrate create`, and then require it.';
  const family = planning.familyOf(table);
  if (!family) {
    const old = planning.comparison.tables.kept.find((pair) => pair.to === table)?.from;
    const where = held.map((source) => ` WHERE ${quoteIdentifier(source.column.name)} IS NULL`).join('');
    return old && { rows: `FROM ${idOf(old)}${where}`, message };
  }
  const filled = fillings.flatMap((filling) => filling.kinds ?? []);
  const kinds = (column.requiredFor ?? table.hierarchy?.kinds ?? family.existingKinds).filter(
    (kind) => !filled.includes(kind),
  );
  const conditions = [family.wasKind(kinds), ...held.map((source) => `NOT (${family.hadValue(source)})`)];
  return { rows: `FROM ${idOf(family.root.from)} AS root WHERE ${conditions.join(' AND ')}`, message };
}

/** A revert cannot know the values that were dropped, so where no blank will do, NOT NULL waits for them. */
export function setNotNullIfFilled(table: TableShape, column: ColumnShape): string {
  const note = `${labelOf(table)}.${column.name} stays nullable: its values were dropped, and no blank fits.`;
  return doBlock(
    [
      `IF EXISTS (SELECT FROM ${idOf(table)} WHERE ${quoteIdentifier(column.name)} IS NULL) THEN`,
      `    RAISE WARNING USING MESSAGE = ${quoteLiteral(note)};`,
      '  ELSE',
      `    ${alterColumn(table, column, 'SET NOT NULL')};`,
      '  END IF;',
    ].join('\n'),
  );
}

/** Fills the column's empty rows and sets NOT NULL. In a single table, a check takes the place of NOT NULL. */
export function requireStep(
  pair: TablePair,
  column: ColumnShape,
  old: ColumnShape | undefined,
  planning: Planning,
): Step[] {
  const table = pair.to;
  const name = quoteIdentifier(column.name);
  const family = planning.familyOf(table);
  const complete = sourcesSuffice(table, column, planning);
  const fillings = complete ? [] : fillingsOf(table, column, planning);
  const updates = fillings.flatMap(({ sql, kinds }) => {
    const present = kinds?.filter((kind) => family?.existingKinds.includes(kind));
    if (present?.length === 0) return [];
    const ofKind = present ? ` AND ${isKind(quoteIdentifier(table.hierarchy!.discriminator), present)}` : '';
    return [`UPDATE ${idOf(table)} SET ${name} = ${sql} WHERE ${name} IS NULL${ofKind}`];
  });
  const waits = planning.reverting && !old && !complete && fillings.length === 0;
  const setNotNull = waits ? setNotNullIfFilled(table, column) : alterColumn(table, column, 'SET NOT NULL');
  const held = old ? [{ table: pair.from, column: old }] : planning.sourcesOf(column);
  return [
    {
      summary: `require ${labelOf(table)}.${column.name}`,
      sql: [...updates, ...(column.nullable ? [] : [setNotNull])],
      additive: !old || column.nullable,
      obstacle: missingValues(table, column, held, planning),
    },
  ];
}
