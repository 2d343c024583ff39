// The part of a read that says which rows it gives, and in which order.
import { getDerivation } from '../ast/expression';
import type { Order } from '../ast/nodes';
import type { ReadQuery } from '../ast/selection';
import { keySql } from './expression';
import type { Source } from './from';
import { afterSql } from './keyset';
import { limitSql, orderSql, sortColumns } from './order';
import { whereSql } from './where';

/** `<->`, `<=>`, `<#>` and their kin. */
const DISTANCE = /<+[-=#+~%]>/;

/** The rows that a statement starts from. `terms` are the conditions that keep it to their owner's. */
export interface OpenRows {
  readonly source: Source;
  readonly terms: string[];
}

type Window = Pick<ReadQuery, 'where' | 'visibility' | 'order' | 'after' | 'take' | 'skip' | 'single' | 'lock'>;

/** `reopen` gives the same rows under new aliases. */
export function windowSql(
  { source, terms }: OpenRows,
  query: Window,
  selectsDerived: boolean,
  reopen: () => OpenRows,
): string {
  const { writer } = source;
  const { order, take, skip, single } = query;
  const sorted = sortColumns(source, order);
  const pick = (tail: (inner: Source) => string): string => {
    const { source: inner, terms: innerTerms } = reopen();
    const rest = filterSql(inner, query, innerTerms) + tail(inner);
    // Two links may lead to one row.
    const [key, innerKey] = [source, inner].map((one) => keySql(one.link?.source ?? one).join(', '));
    const picked = `(${key}) IN (SELECT ${innerKey} FROM ${inner.from()}${rest})`;
    return ` WHERE ${[...terms, picked].join(' AND ')}${orderSql(sorted)}`;
  };
  const canPick = !query.lock && source.model.key.length > 0;

  // Before version 17, PostgreSQL walks a nearest-neighbour index only if the distance is all of the order.
  if (canPick && terms.length === 0 && isByDistance(order) && (take !== undefined || single)) {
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

function filterSql(source: Source, { where, visibility, order, after }: Window, terms: readonly string[]): string {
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
