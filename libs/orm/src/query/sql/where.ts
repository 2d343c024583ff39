// Conditions, and the joins of relations, as SQL.
import {
  flattenColumns,
  type ModelInfo,
  ownerFields,
  type RelationField,
  type TableColumn,
} from '../../metadata/catalog';
import { quoteLiteral } from '../../util/strings';
import { EVERY_ROW } from '../ast/condition';
import type { Condition, JoinStep, ValueColumn } from '../ast/nodes';
import type { Slot } from '../ast/parameters';
import { type Visibility, visibilityFor } from '../ast/visibility';
import { comparisonSql } from './comparison';
import { ExpressionCompiler, keySql } from './expression';
import { Source, type SqlWriter } from './from';
import { activeRowFilters, checkRelationAcrossTenants } from './row-filters';
import { isUniqueLookup } from './unique-lookup';

export const expressions = new ExpressionCompiler({
  openRelated: (writer, field, owner) => openRelated(writer, field, ownerColumns(owner, field)),
  filterTerms,
  joinPath,
  subclassSql,
});

export function conditionSql(source: Source, condition: Condition): string {
  const { writer } = source;
  switch (condition.op) {
    case 'and':
    case 'or': {
      const parts = condition.parts.map((part) => conditionSql(source, part));
      if (parts.length === 0) return condition.op === 'and' ? 'TRUE' : 'FALSE';
      return `(${parts.join(condition.op === 'and' ? ' AND ' : ' OR ')})`;
    }
    case 'not': {
      const { part } = condition;
      const sql = conditionSql(source, part);
      // NOT alone would leave out the rows for which the condition is null.
      return part.op === 'exists' || part.op === 'null' ? `(NOT ${sql})` : `((${sql}) IS NOT TRUE)`;
    }
    case 'null':
      return `(${condition.columns.map((column) => `${expressions.column(source, column)} IS NULL`).join(' OR ')})`;
    case 'equal':
      return matchSql(
        source,
        condition.columns,
        condition.slots.map((slot) => writer.bind(slot)),
      );
    case 'in':
      return inSql(source, condition.columns, condition.slots);
    case 'compare': {
      const { column, by, operands } = condition;
      return comparisonSql(
        expressions.column(source, column),
        column.type,
        by,
        operands.map((operand) => expressions.sql(source, operand)),
      );
    }
    case 'expression':
      return expressions.sql(source, condition.expression);
    case 'exists': {
      const { field, part } = condition;
      const related = openRelated(writer, field, ownerColumns(source, field));
      const where = whereSql(related.source, part, visibilityFor(writer.withDeleted), [related.match]);
      return `EXISTS (SELECT FROM ${related.source.from()}${where})`;
    }
    case 'joined':
      return conditionSql(joinPath(source, condition.steps), condition.part);
    case 'subclass': {
      const sql = subclassSql(source, condition.model);
      return condition.part === EVERY_ROW ? sql : `(${sql} AND ${conditionSql(source, condition.part)})`;
    }
    case 'scope':
      return writer.inScope(() => conditionSql(source, condition.part));
  }
}

/**
 * A WHERE clause, or nothing: the given terms, the model's row filters, then the condition. Unless it is a unique
 * lookup, the whole statement, with its lists and limits, is planned anew for each call's values.
 */
export function whereSql(
  source: Source,
  condition: Condition,
  visibility: Visibility,
  terms: readonly string[] = [],
): string {
  const filters = activeRowFilters(source, visibility).map((filter) => filter.condition);
  if (terms.length > 0 || !isUniqueLookup(source.model, condition, filters)) source.writer.markSearch();
  const all = [...terms, ...filterTerms(source, condition, visibility)];
  return all.length === 0 ? '' : ` WHERE ${all.join(' AND ')}`;
}

function filterTerms(source: Source, condition: Condition, visibility: Visibility): string[] {
  const terms = activeRowFilters(source, visibility).map((filter) => conditionSql(filter.source, filter.condition));
  return condition === EVERY_ROW ? terms : [...terms, conditionSql(source, condition)];
}

export function subclassSql(source: Source, model: ModelInfo): string {
  const values = model.kinds
    .flatMap((subclass) => subclass.discriminatorValue ?? [])
    .map(quoteLiteral)
    .sort();
  return `${source.column(model.discriminator!.column)} IN (${values.join(', ') || 'NULL'})`;
}

export function matchSql(source: Source, columns: readonly ValueColumn[], values: readonly string[]): string {
  return columns.map((column, at) => `${expressions.column(source, column)} = ${values[at]}`).join(' AND ');
}

export function inSql(source: Source, columns: readonly ValueColumn[], slots: readonly Slot[]): string {
  const { writer } = source;
  const left = columns.map((column) => expressions.column(source, column)).join(', ');
  if (columns.length === 1 && columns[0].type.family !== 'array') return `${left} = ANY(${writer.bind(slots[0])})`;
  const { from, values } = writer.unnest(writer.alias(), columns, slots);
  return `(${left}) IN (SELECT ${values.join(', ')} FROM ${from})`;
}

function ownerColumns(owner: Source, field: RelationField): string[] {
  return flattenColumns(ownerFields(field)).map((column) => owner.column(column));
}

/** The rows at the other end of a relation, and the columns there that hold the owner's values. */
export function openTarget(
  writer: SqlWriter,
  field: RelationField,
): { source: Source; holder: Source; columns: readonly TableColumn[] } {
  if (writer.lifted.tenant) checkRelationAcrossTenants(field);
  const source = new Source(writer, field.target);
  if (field.kind === 'to-one') return { source, holder: source, columns: flattenColumns(field.references) };
  if (field.kind === 'reverse') return { source, holder: source, columns: field.inverse.columns };
  const holder = new Source(writer, field.link);
  source.link = {
    source: holder,
    on: matchSql(source, flattenColumns(field.far.references), ownerColumns(holder, field.far)),
  };
  return { source, holder, columns: field.near.columns };
}

export function openRelated(
  writer: SqlWriter,
  field: RelationField,
  owner: readonly string[],
): { source: Source; match: string } {
  const { source, holder, columns } = openTarget(writer, field);
  return { source, match: matchSql(holder, columns, owner) };
}

/** Joins a to-one once, however often it is selected or ordered by. */
export function joinToOne(owner: Source, field: RelationField): Source {
  let join = owner.joins.get(field);
  if (!join) {
    const { source, match } = openRelated(owner.writer, field, ownerColumns(owner, field));
    const terms = [match, ...filterTerms(source, EVERY_ROW, visibilityFor(owner.writer.withDeleted))];
    if (field.kind === 'reverse' && owner.writer.withDeleted && field.target.softDelete)
      terms.push(latestTargetSql(owner, field, source));
    source.isOptional = true;
    join = { source, on: terms.join(' AND ') };
    owner.joins.set(field, join);
  }
  return join.source;
}

/** A one-to-one is unique among live rows only. Of several, this takes the live one, else the last deleted. */
function latestTargetSql(owner: Source, field: RelationField, joined: Source): string {
  const { softDelete } = field.target;
  const { source, match } = openRelated(owner.writer, field, ownerColumns(owner, field));
  const [own, other] = [keySql(joined).join(', '), keySql(source).join(', ')];
  const tail = `${whereSql(source, EVERY_ROW, 'with deleted', [match])} ORDER BY ${source.column(softDelete!.column)} DESC, ${other}`;
  return `(${own}) = (SELECT ${other} FROM ${source.from()}${tail} LIMIT 1)`;
}

export function joinPath(source: Source, steps: readonly JoinStep[]): Source {
  return steps.reduce((from, step) => (step === 'link' ? from.link!.source : joinToOne(from, step)), source);
}
