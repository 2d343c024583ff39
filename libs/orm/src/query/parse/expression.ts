// `Expr`, and the `sql` of a derived field: calls the user's function with a stand-in for the row.
import { type Field, isRelation } from '../../metadata/catalog';
import { isOperator } from '../../model/operator';
import { castTo, fieldValue, onLink, subquery, toValueField, userSql } from '../ast/expression';
import type { Expression, JoinStep } from '../ast/nodes';
import type { Params } from '../ast/parameters';
import { SqlFragment } from '../fragments';
import { throwQueryError, throwUnknownField } from './arguments';
import { parseLooseValue } from './operands';
import type { ParseTarget } from './target';

/** Where a stand-in points: a row that to-ones or the link lead to, or one of its fields. */
interface Place extends ParseTarget {
  readonly steps: readonly JoinStep[];
  /** The field that was named last, and the steps to the row that has it. */
  readonly last?: { readonly field: Field; readonly steps: readonly JoinStep[] };
}

export interface ParsedExpression {
  readonly expression: Expression;
  readonly readsHidden: boolean;
}

export function parseExpression(rows: ParseTarget, write: unknown, params: Params): ParsedExpression {
  const parser = new ExpressionParser(rows, params);
  return { expression: parser.parse(write), readsHidden: parser.readsHidden };
}

/** PostgreSQL would give a bare parameter the type of its neighbour, and then refuse 1.5 beside an integer. */
function findLiteralType(value: unknown): string | undefined {
  if (typeof value === 'boolean') return 'boolean';
  if (typeof value !== 'number' && typeof value !== 'bigint') return undefined;
  const size = Math.abs(Number(value));
  return !Number.isInteger(size) || size >= 2 ** 63 ? 'numeric' : size < 2 ** 31 ? 'integer' : 'bigint';
}

class ExpressionParser {
  readsHidden = false;
  private readonly places = new Map<unknown, Place>();

  constructor(
    private readonly rows: ParseTarget,
    private readonly params: Params,
  ) {}

  parse(write: unknown): Expression {
    const row = this.standIn({ model: this.rows.model, via: this.rows.via, steps: [] });
    const written: unknown = typeof write === 'function' ? (write as (row: object) => unknown)(row) : undefined;
    if (written instanceof SqlFragment) return userSql(written.flatten((value) => this.value(value)));
    return this.places.has(written)
      ? this.value(written)
      : this.fail('needs a function that returns sql`…` or a field of its row');
  }

  private fail(problem: string): never {
    return throwQueryError(this.rows.model, undefined, `has an expression that ${problem}.`);
  }

  private standIn(place: Place): object {
    const get = (_: object, name: string | symbol): unknown => {
      if (name === Symbol.toPrimitive) this.fail('uses a field outside the sql tag. Write sql`${row.field} …`');
      return typeof name === 'symbol' ? undefined : this.standIn(this.follow(place, name));
    };
    const standIn = new Proxy({}, { get });
    this.places.set(standIn, place);
    return standIn;
  }

  private follow({ model, via, steps, last }: Place, name: string): Place {
    if (last && !isRelation(last.field)) this.fail(`reads "${name}" of ${last.field.name}, which is no relation`);
    if (via?.linkProperty === name) return { model: via.link, steps: ['link'] };
    const field = model.fields.get(name) ?? throwUnknownField(model, name, 'an expression');
    if (!isRelation(field)) return { model, steps, last: { field, steps } };
    if (field.many)
      throwQueryError(model, name, 'is a to-many, which an expression cannot read. Declare a derived field over it.');
    return { model: field.target, steps: [...steps, field], last: { field, steps } };
  }

  private value(value: unknown): Expression {
    const place = this.places.get(value);
    if (place) return this.field(place);
    if (isOperator(value, 'Expr')) return this.parse(value.operands[0]);
    try {
      const [type, slot] = [findLiteralType(value), parseLooseValue(value, this.params)];
      return type ? castTo(type, slot) : slot;
    } catch (error) {
      return this.fail(`cannot send one of its values (${(error as Error).message})`);
    }
  }

  private field({ last }: Place): Expression {
    const { field, steps } = last ?? this.fail('uses a whole row. Name one of its fields');
    if (field.kind === 'computed' || field.kind === 'reverse' || field.kind === 'many-to-many') {
      throwQueryError(
        field.model,
        field.name,
        'has no column, so an expression cannot read it. Use the fields that it stands for.',
      );
    }
    if (field.kind === 'column' && field.options.encrypt) {
      throwQueryError(
        field.model,
        field.name,
        'is encrypted, so PostgreSQL cannot compute with it. Use a getter with @Computed.',
      );
    }
    this.readsHidden ||= field.kind === 'column' && field.hidden;
    const own = fieldValue(field.kind === 'search' ? field : toValueField(field));
    const relations = steps.filter((step) => step !== 'link');
    // A subquery, unlike a join, can stand anywhere: in an update, a delete and a row filter.
    const value = relations.length > 0 ? subquery({ function: 'value', relations, value: own }) : own;
    return steps[0] === 'link' ? onLink(value) : value;
  }
}
