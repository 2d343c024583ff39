// Native enum types.
import { quoteIdentifier, quoteLiteral, shortenIdentifier } from '../../util/strings';
import type { Comparison, Pair } from '../compare/compare';
import {
  displayName,
  type EnumDescription,
  qualifiedName,
  sameList,
  type SchemaDescription,
} from '../describe/description';
import { literalList } from '../sql-text';
import { type MigrationStep, NO_LOCK } from './step';

function changedEnums({ from, to }: Pair<SchemaDescription>): Pair<EnumDescription>[] {
  return to.enums.flatMap((type) => {
    const old = from.enums.find((other) => qualifiedName(other) === qualifiedName(type));
    return old && !sameList(old.labels, type.labels) ? [{ from: old, to: type }] : [];
  });
}

/**
 * A label cannot be removed or moved, and a new one cannot be used before it is committed. In those cases the type is
 * made anew. With `commitsLabels`, the caller commits new labels before it runs any other step.
 */
export function enumsToRebuild(sides: Pair<SchemaDescription>, commitsLabels: boolean): Set<string> {
  const rebuilt = changedEnums(sides).filter(({ from, to }) => {
    const added = to.labels.filter((label) => !from.labels.includes(label));
    const onlyGrows = sameList(
      to.labels.filter((label) => !added.includes(label)),
      from.labels,
    );
    return !onlyGrows || (!commitsLabels && mayUse(sides, qualifiedName(to), added));
  });
  return new Set(rebuilt.map(({ to }) => qualifiedName(to)));
}

function mayUse({ from, to }: Pair<SchemaDescription>, type: string, labels: readonly string[]): boolean {
  return to.tables.some((table) => {
    const columns = table.columns.filter((column) => column.enum === type);
    if (columns.length === 0) return false;
    const old = from.tables.find((other) => qualifiedName(other) === qualifiedName(table));
    const converted = old?.columns.some(({ name, enum: was }) => was !== type && columns.some((c) => c.name === name));
    const expressions = [
      ...columns.flatMap((column) => [column.default, ...(column.backfills ?? []).map((fill) => fill.sql)]),
      ...table.columns.map((column) => column.generatedAs),
      ...table.checks.map((check) => check.sql),
      ...table.indexes.flatMap((index) => [index.where, ...index.items.map((item) => item.sql)]),
    ];
    return converted || expressions.some((sql) => labels.some((label) => sql?.includes(label.replaceAll("'", "''"))));
  });
}

const retired = (type: EnumDescription): EnumDescription => ({
  ...type,
  name: shortenIdentifier(`${type.name}_retired`),
});
const create = (type: EnumDescription): string =>
  `CREATE TYPE ${qualifiedName(type)} AS ENUM (${literalList(type.labels)})`;

export function prepareEnums(comparison: Comparison): MigrationStep[] {
  const { from, to, rebuiltEnums } = comparison;
  const added = to.enums.filter((type) => !from.enums.some((old) => qualifiedName(old) === qualifiedName(type)));
  const changes = changedEnums(comparison).flatMap(({ from: old, to: type }): MigrationStep[] => {
    if (rebuiltEnums.has(qualifiedName(type))) {
      const summary = `change the values of enum ${displayName(type)} to ${type.labels.join(', ')}`;
      return [
        {
          summary,
          sql: [`ALTER TYPE ${qualifiedName(type)} RENAME TO ${quoteIdentifier(retired(type).name)}`, create(type)],
        },
      ];
    }
    return type.labels.flatMap((label, index) => {
      if (old.labels.includes(label)) return [];
      const next = type.labels.slice(index).find((other) => old.labels.includes(other));
      const place = next === undefined ? '' : ` BEFORE ${quoteLiteral(next)}`;
      const sql = [`ALTER TYPE ${qualifiedName(type)} ADD VALUE ${quoteLiteral(label)}${place}`];
      return [{ summary: `add ${label} to enum ${displayName(type)}`, sql, additive: true, addsLabel: true }];
    });
  });
  return [
    ...added.map((type) => ({ summary: `create enum ${displayName(type)}`, sql: [create(type)], additive: true })),
    ...changes,
  ].map(withoutLock);
}

/** A type is no table. Where one is made anew, it is the change of each column that blocks. */
const withoutLock = (step: MigrationStep): MigrationStep => ({ ...step, impact: NO_LOCK });

export function dropEnums({ from, to, rebuiltEnums }: Comparison): MigrationStep[] {
  return from.enums
    .flatMap((type) => {
      if (rebuiltEnums.has(qualifiedName(type))) {
        return [
          {
            summary: `drop the old values of enum ${displayName(type)}`,
            sql: [`DROP TYPE ${qualifiedName(retired(type))}`],
          },
        ];
      }
      if (to.enums.some((wanted) => qualifiedName(wanted) === qualifiedName(type))) return [];
      return [{ summary: `drop enum ${displayName(type)}`, sql: [`DROP TYPE ${qualifiedName(type)}`] }];
    })
    .map(withoutLock);
}
