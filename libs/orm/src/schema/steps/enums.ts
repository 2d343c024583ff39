// Native enum types.
import { quoteIdentifier, quoteLiteral, shortenIdentifier } from '../../util/strings';
import type { Comparison, Pair } from '../compare/compare';
import { type EnumShape, idOf, labelOf, sameList, type SchemaShape } from '../describe/description';
import { literalList } from '../sql-text';
import type { Step } from './step';

function changedEnums({ from, to }: Pair<SchemaShape>): Pair<EnumShape>[] {
  return to.enums.flatMap((type) => {
    const old = from.enums.find((other) => idOf(other) === idOf(type));
    return old && !sameList(old.labels, type.labels) ? [{ from: old, to: type }] : [];
  });
}

/**
 * A label cannot be removed or moved, and a new one cannot be used before it is committed. In those cases the type is
 * made anew. With `commitsLabels`, the caller commits new labels before it runs any other step.
 */
export function enumsToRebuild(sides: Pair<SchemaShape>, commitsLabels: boolean): Set<string> {
  const rebuilt = changedEnums(sides).filter(({ from, to }) => {
    const added = to.labels.filter((label) => !from.labels.includes(label));
    const onlyGrows = sameList(
      to.labels.filter((label) => !added.includes(label)),
      from.labels,
    );
    return !onlyGrows || (!commitsLabels && mayUse(sides, idOf(to), added));
  });
  return new Set(rebuilt.map(({ to }) => idOf(to)));
}

function mayUse({ from, to }: Pair<SchemaShape>, type: string, labels: readonly string[]): boolean {
  return to.tables.some((table) => {
    const columns = table.columns.filter((column) => column.enum === type);
    if (columns.length === 0) return false;
    const old = from.tables.find((other) => idOf(other) === idOf(table));
    const converted = old?.columns.some(({ name, enum: was }) => was !== type && columns.some((c) => c.name === name));
    const expressions = [
      ...columns.flatMap((column) => [column.default, ...(column.fills ?? []).map((fill) => fill.sql)]),
      ...table.columns.map((column) => column.generatedAs),
      ...table.checks.map((check) => check.sql),
      ...table.indexes.map((index) => index.where),
    ];
    return converted || expressions.some((sql) => labels.some((label) => sql?.includes(label.replaceAll("'", "''"))));
  });
}

const retired = (type: EnumShape): EnumShape => ({ ...type, name: shortenIdentifier(`${type.name}_retired`) });
const create = (type: EnumShape): string => `CREATE TYPE ${idOf(type)} AS ENUM (${literalList(type.labels)})`;

export function prepareEnums(comparison: Comparison): Step[] {
  const { from, to, rebuiltEnums } = comparison;
  const added = to.enums.filter((type) => !from.enums.some((old) => idOf(old) === idOf(type)));
  const changes = changedEnums(comparison).flatMap(({ from: old, to: type }): Step[] => {
    if (rebuiltEnums.has(idOf(type))) {
      const summary = `change the values of enum ${labelOf(type)} to ${type.labels.join(', ')}`;
      return [
        { summary, sql: [`ALTER TYPE ${idOf(type)} RENAME TO ${quoteIdentifier(retired(type).name)}`, create(type)] },
      ];
    }
    return type.labels.flatMap((label, index) => {
      if (old.labels.includes(label)) return [];
      const next = type.labels.slice(index).find((other) => old.labels.includes(other));
      const place = next === undefined ? '' : ` BEFORE ${quoteLiteral(next)}`;
      const sql = [`ALTER TYPE ${idOf(type)} ADD VALUE ${quoteLiteral(label)}${place}`];
      return [{ summary: `add ${label} to enum ${labelOf(type)}`, sql, additive: true, addsLabel: true }];
    });
  });
  return [
    ...added.map((type) => ({ summary: `create enum ${labelOf(type)}`, sql: [create(type)], additive: true })),
    ...changes,
  ];
}

export function dropEnums({ from, to, rebuiltEnums }: Comparison): Step[] {
  return from.enums.flatMap((type) => {
    if (rebuiltEnums.has(idOf(type))) {
      return [{ summary: `drop the old values of enum ${labelOf(type)}`, sql: [`DROP TYPE ${idOf(retired(type))}`] }];
    }
    if (to.enums.some((wanted) => idOf(wanted) === idOf(type))) return [];
    return [{ summary: `drop enum ${labelOf(type)}`, sql: [`DROP TYPE ${idOf(type)}`] }];
  });
}
