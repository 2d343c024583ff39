// Expressions as SQL.
import { ModelError } from '../../errors';
import type { DerivedField, ModelInfo, RelationField } from '../../metadata/catalog';
import { getOrInsert } from '../../util/memoize';
import { quoteLiteral } from '../../util/strings';
import { EVERY_ROW } from '../ast/condition';
import { getDerivation } from '../ast/expression';
import type { Condition, Expression, JoinStep, SqlFunction, Subquery, ValueColumn } from '../ast/nodes';
import { sortingKey } from '../ast/order';
import { type Visibility, visibilityFor } from '../ast/visibility';
import type { Source, SqlWriter } from './from';

/** Expressions hold conditions and conditions hold expressions, so the code for conditions hands these in. */
export interface Clauses {
  readonly openRelated: (writer: SqlWriter, field: RelationField, owner: Source) => { source: Source; match: string };
  /** The terms of a WHERE clause: the row filters, then the condition. */
  readonly filterTerms: (source: Source, condition: Condition, visibility: Visibility) => string[];
  readonly joinPath: (source: Source, steps: readonly JoinStep[]) => Source;
  readonly subclassSql: (source: Source, model: ModelInfo) => string;
}

const escapeLike = (text: string): string =>
  `regexp_replace(${text}::text, ${quoteLiteral('[\\\\%_]')}, ${quoteLiteral('\\\\\\&')}, 'g')`;

const FUNCTIONS: Record<SqlFunction, (...operands: string[]) => string> = {
  add: (stored, amount) => `(${stored} + ${amount})`,
  count: () => 'count(*)',
  sum: (value) => `sum(${value})`,
  avg: (value) => `avg(${value})`,
  min: (value) => `min(${value})`,
  max: (value) => `max(${value})`,
  matches: (document, language, text) => `(${document} @@ websearch_to_tsquery(${language}, ${text}))`,
  relevance: (document, language, text) => `ts_rank(${document}, websearch_to_tsquery(${language}, ${text}))`,
  append: (list, item) => `array_append(${list}, ${item})`,
  jsonPath: (json, path) => `nullif(${json}::jsonb #> ${path}::text[], 'null')`,
  toJson: (value) => `to_jsonb(${value})`,
  Contains: (text) => `('%' || ${escapeLike(text)} || '%')`,
  StartsWith: (text) => `(${escapeLike(text)} || '%')`,
  EndsWith: (text) => `('%' || ${escapeLike(text)})`,
};

/** Every result can stand beside any operator without more parentheses. */
export class ExpressionCompiler {
  constructor(private readonly clauses: Clauses) {}

  column(source: Source, column: ValueColumn): string {
    if (!('expression' in column)) return source.column(column);
    // A derived field may count more rows in a scope than it does for the caller.
    if (source.writer.isInScope) return this.sql(source, column.expression);
    return getOrInsert(source.expressions, column.expression, () => this.sql(source, column.expression));
  }

  sql(source: Source, expression: Expression, given?: () => string): string {
    const toSql = (part: Expression): string => this.sql(source, part, given);
    switch (expression.op) {
      case 'columns': {
        const columns = expression.columns.map((column) => this.column(source, column));
        return columns.length === 1 ? columns[0] : `(${columns.join(', ')})`;
      }
      case 'slot':
        return source.writer.bind(expression.slot);
      case 'given':
        return given!();
      case 'sql':
        // The line break ends a comment.
        return `(${expression.parts.map((part) => (typeof part === 'string' ? part : toSql(part))).join('')}\n)`;
      case 'call':
        return FUNCTIONS[expression.name](...expression.operands.map(toSql));
      case 'cast':
        return `CAST(${toSql(expression.part)} AS ${expression.type})`;
      case 'link':
        return this.sql(source.link!.source, expression.part);
      case 'derived':
        return this.derived(source, expression.field);
      case 'subquery':
        return this.subquery(source, expression);
    }
  }

  /** It is computed only for rows that exist and have the field: for others, a division by a count could fail. */
  private derived(source: Source, field: DerivedField): string {
    const { deriving } = source.writer;
    if (deriving.has(field)) {
      throw new ModelError(`${field.model.name}.${field.name} depends on itself. Let it read other fields only.`);
    }
    deriving.add(field);
    const sql = this.sql(source, getDerivation(field));
    deriving.delete(field);
    const guard =
      field.model !== source.model && source.model.kinds.includes(field.model)
        ? this.clauses.subclassSql(source, field.model)
        : source.isOptional && `${keySql(source)[0]} IS NOT NULL`;
    return guard ? `(CASE WHEN ${guard} THEN ${sql} END)` : sql;
  }

  private subquery(owner: Source, { function: name, relations, value, where = EVERY_ROW, order }: Subquery): string {
    const { writer } = owner;
    const sources: Source[] = [];
    const terms: string[] = [];
    const sorted: { sql: string; sorting: string }[] = [];
    for (const [at, field] of relations.entries()) {
      const { source, match } = this.clauses.openRelated(writer, field, sources.at(-1) ?? owner);
      if (field.kind === 'many-to-many') source.preferLink(field.far);
      const condition = at === relations.length - 1 ? where : EVERY_ROW;
      terms.push(match, ...this.clauses.filterTerms(source, condition, visibilityFor(writer.withDeleted)));
      sources.push(source);
      // A one-to-one is unique among live rows only. As a join does, this takes the live one, else the last deleted.
      const deletedAt = name === 'value' && field.kind === 'reverse' && !field.many && field.target.softDelete;
      if (deletedAt && !order) sorted.push({ sql: source.column(deletedAt.column), sorting: ' DESC' });
    }
    const end = sources.at(-1)!;
    for (const term of order?.terms ?? []) {
      const holder = this.clauses.joinPath(end, term.steps);
      for (const column of term.field.columns)
        sorted.push({ sql: this.column(holder, column), sorting: sortingKey(term) });
    }
    const item = value ? this.sql(end, value) : '';
    if (name === 'list') terms.push(`${item} IS NOT NULL`);
    // Several ways can lead to one row. A count and a list take it once.
    const firstMany = relations.findIndex((field) => field.many);
    const repeats = firstMany >= 0 && relations.slice(firstMany + 1).some((field) => field.kind !== 'reverse');
    if (repeats && end.model.key.length === 0) {
      throw new ModelError(
        `${end.model.name} has no key, so a row that several ways lead to cannot be taken once. Give it one.`,
      );
    }
    const key = repeats ? keySql(value?.op === 'link' ? end.link!.source : end).join(', ') : '';
    const rows = `FROM ${sources.map((source) => source.from()).join(', ')} WHERE ${terms.join(' AND ')}`;
    const sortList = sorted.map(({ sql, sorting }) => sql + sorting).join(', ');
    const orderBy = sortList && ` ORDER BY ${sortList}`;
    switch (name) {
      case 'count':
        return `(SELECT count(${repeats ? `DISTINCT (${key})` : '*'}) ${rows})`;
      case 'exists':
        return `EXISTS (SELECT ${rows})`;
      case 'sum':
        return `(SELECT coalesce(sum(${item}), '0') ${rows})`;
      case 'value':
        return `(SELECT ${item} ${rows}${orderBy} LIMIT 1)`;
      case 'list': {
        if (!repeats) return `ARRAY(SELECT ${item} ${rows}${orderBy})`;
        const columns = [`${item} AS item`, ...sorted.map(({ sql }, at) => `${sql} AS s${at}`)].join(', ');
        const once = `SELECT DISTINCT ON (${key}) ${columns} ${rows} ORDER BY ${key}, ${sortList}`;
        return `ARRAY(SELECT item FROM (${once}) once ORDER BY ${sorted.map(({ sorting }, at) => `s${at}${sorting}`).join(', ')})`;
      }
      default:
        return `(SELECT ${FUNCTIONS[name](item)} ${rows})`;
    }
  }
}

export function keySql(source: Source): string[] {
  return source.model.tables[0].primaryKey.map((column) => source.column(column));
}
