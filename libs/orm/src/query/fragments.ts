import { QueryError } from '../errors';
import { Operator, type Unchecked } from '../model/operator';
import { findEnclosure } from './splice';
import type { SqlColumn, SqlRow } from './types/expressions';

/** What the `sql` tag returns: SQL text, and apart from it the values to bind. */
export class SqlFragment {
  readonly #texts: readonly string[];
  readonly #values: readonly unknown[];

  /** @internal */
  constructor(texts: readonly string[], values: readonly unknown[]) {
    this.#texts = texts;
    this.#values = values;
  }

  /** @internal The text, and between it what `convert` makes of each value. Nested fragments are spliced in. */
  flatten<T>(convert: (value: unknown) => T): (string | T)[] {
    return this.#texts.flatMap((text, at) => {
      const value = this.#values[at];
      if (at === this.#values.length) return [text];
      if (!(value instanceof SqlFragment)) return [text, convert(value)];
      const [before, after] = findEnclosure(value.#outline());
      return [text + before, ...value.flatten(convert), after];
    });
  }

  #outline(): string {
    const toText = (value: unknown): string => (value instanceof SqlFragment ? value.#outline() : ' x ');
    return this.#texts.map((text, at) => (at < this.#values.length ? text + toText(this.#values[at]) : text)).join('');
  }
}

/** `tag` names the caller in messages. A fragment may stand in place of the template. */
export function toFragment(tag: string, texts: unknown, values: readonly unknown[]): SqlFragment {
  if (texts instanceof SqlFragment && values.length === 0) return texts;
  if (!Array.isArray(texts)) throw new QueryError(`${tag} is a tag. Write ${tag}\`…\${value}\`, with no parentheses.`);
  if (texts.includes(undefined))
    throw new QueryError(`The text of ${tag} has an escape that JavaScript cannot read. Double the backslash.`);
  if (values.includes(undefined)) {
    throw new QueryError(`Value ${values.indexOf(undefined) + 1} of ${tag} is undefined. Write null.`);
  }
  return new SqlFragment(texts as string[], values);
}

/**
 * A piece of SQL for `Expr`, a derived field, `orm.sql` or `repository.sql`. Values are bound, and fragments nest.
 *
 * @example
 * const cheap = sql`price < ${limit}`;
 * const rows = await orm.sql`SELECT name FROM items WHERE ${cheap}`;
 */
export function sql(texts: TemplateStringsArray, ...values: unknown[]): SqlFragment {
  return toFragment('sql', texts, values);
}

/** Inside an operator that has no model either, `T` is `never`. */
type RowOf<T> = SqlRow<T> | ([T] extends [never] ? Unchecked : never);

/**
 * SQL about the row, whose fields become qualified columns. It is a whole condition, an operator's value, an item of an
 * `order`, or a value in a patch. The compiler takes the model from where it stands; elsewhere, name it.
 *
 * @example
 * await items.find({ where: Expr((row) => sql`${row.sold} > ${row.stock} * ${factor}`) });
 * const isSoldOut = Expr<Item>((row) => sql`${row.sold} >= ${row.stock}`);
 */
export function Expr<T = Unchecked>(
  write: (row: NoInfer<RowOf<T>>) => SqlFragment | SqlColumn,
): Operator<'expression', T> {
  return new Operator('Expr', [write]);
}
