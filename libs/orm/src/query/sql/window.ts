// The part of a read that says which rows it gives, and in which order.
import { getDerivation } from '../ast/expression';
import type { Order } from '../ast/nodes';
import type { ReadQuery } from '../ast/selection';
import { keySql } from './expression';
import { Source } from './from';
import { afterSql } from './keyset';
import { limitSql, orderSql, sortColumns } from './order';
import { whereSql } from './where';

/** `<->`, `<=>`, `<#>` and their kin. */
const DISTANCE = /<+[-=#+~%]>/;

export function windowSql(source: Source, query: ReadQuery, terms: readonly string[], selectsDerived: boolean): string {
  const { writer } = source;
  const { order, take, skip, single } = query;
  const sorted = sortColumns(source, order);
  const pick = (tail: (inner: Source) => string): string => {
    const inner = new Source(writer, query.model);
    const rest = filterSql(inner, query, []) + tail(inner);
    return ` WHERE (${keySql(source).join(', ')}) IN (SELECT ${keySql(inner).join(', ')} FROM ${inner.from()}${rest})${orderSql(sorted)}`;
  };
  const canPick = !query.owner && !query.lock;

  // Before version 17, PostgreSQL walks a nearest-neighbour index only if the distance is all of the order.
  if (canPick && isByDistance(order) && (take !== undefined || single)) {
    const counts = [take ?? '1', skip ?? '0'].map((slot) => `${writer.bind(slot)}::bigint`).join(' + ');
    const nearest = (inner: Source): string =>
      `${orderSql(sortColumns(inner, order).slice(0, 1))} FETCH FIRST (${counts}) ROWS WITH TIES`;
    return pick(nearest) + limitSql(writer, query, single);
  }
  // PostgreSQL computes the select list after a sort and its LIMIT, but also for the rows that OFFSET passes over.
  if (canPick && selectsDerived && skip !== undefined) {
    return pick((inner) => orderSql(sortColumns(inner, order)) + limitSql(writer, query, single));
  }
  return filterSql(source, query, terms) + orderSql(sorted) + limitSql(writer, query, single);
}

function filterSql(source: Source, { where, visibility, order, after }: ReadQuery, terms: readonly string[]): string {
  const position = after?.length ? [afterSql(source.writer, sortColumns(source, order), after)] : [];
  return whereSql(source, where, visibility, [...terms, ...position]);
}

function isByDistance(order: Order | undefined): boolean {
  const first = order?.terms[0];
  if (first?.field.kind !== 'expression' || first.descending || first.steps.length > 0) return false;
  const { derived, columns } = first.field;
  const whole = derived ? getDerivation(derived) : columns[0].expression;
  const expression = whole.op === 'cast' ? whole.part : whole;
  return expression.op === 'sql' && expression.parts.some((part) => typeof part === 'string' && DISTANCE.test(part));
}
