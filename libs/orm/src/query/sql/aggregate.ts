// `aggregate`, and the single aggregates built on it.
import type { AggregateColumn, Aggregation } from '../ast/aggregation';
import { EVERY_ROW } from '../ast/condition';
import type { Sql } from '../ast/parameters';
import type { RowSet } from '../ast/row-set';
import type { Lifted } from '../ast/visibility';
import { limitSql, sortingSql } from './order';
import { openRowSet } from './select';
import { conditionSql, expressions, joinPath, whereSql } from './where';

/** A row holds the columns of each group field and aggregate in turn. Only to-ones are joined, so each row counts once. */
export function planAggregate(rows: RowSet, { columns, having, sorting }: Aggregation, lifted: Lifted): Sql {
  const { source, terms } = openRowSet(rows, lifted);
  const toSql = ({ role, steps, field }: AggregateColumn): string[] => {
    const columns = field?.columns.map((column) => expressions.column(joinPath(source, steps), column)) ?? ['*'];
    return role === 'groupBy' ? columns : [`${role}(${columns[0]})`];
  };
  const clause = (keyword: string, parts: string[]): string =>
    parts.length > 0 ? `${keyword}${parts.join(', ')}` : '';
  const select = clause('SELECT ', columns.flatMap(toSql));
  const tail = [
    whereSql(source, rows.where, rows.visibility, terms),
    clause(' GROUP BY ', columns.filter((column) => column.role === 'groupBy').flatMap(toSql)),
    having === EVERY_ROW ? '' : ` HAVING ${conditionSql(source, having)}`,
    clause(
      ' ORDER BY ',
      sorting.flatMap((sort) => toSql(sort.column).map((sql) => sql + sortingSql(sort))),
    ),
    limitSql(source.writer, rows),
  ];
  return source.writer.finish(`${select} FROM ${source.from()}${tail.join('')}`, true);
}
