import { LIMITS } from '../../limits';
import { StoredField } from '../../metadata/catalog';
import { isOperator, Operator } from '../../model/operator';
import { getValueType } from '../../model/value-type';
import { isPlainObject } from '../../util/objects';
import { expressionField, toValueField } from '../ast/expression';
import type { JoinStep, Order, OrderTerm, Sorting, ValueField } from '../ast/nodes';
import { buildOrder, pathName } from '../ast/order';
import { ConstantParams, type Params } from '../ast/parameters';
import { Skip } from '../operators';
import { describeValue, throwQueryError, throwUnknownField, throwValidationError } from './arguments';
import { parseExpression } from './expression';
import { parseSearch } from './search';
import { type ParseTarget, relationTarget } from './target';

const DIRECTION = /^(asc|desc)(?: nulls (first|last))?$/i;
const BEST_FIRST: Sorting = { descending: true, nullsFirst: false };
/** A sort value is never decoded, so its type need not be known. */
const ANY_TYPE = getValueType('text', {});
const UNORDERED_TYPE = /^(json|xml|point|line|lseg|box|path|polygon|circle|[xc]id|aclitem)\b/i;
const defaults = new WeakMap<object, Order>();

/** The given order, else the relation's, else the model's. It ends with the key, so no two rows tie. */
export function parseOrder(rows: ParseTarget, given: unknown, params: Params): Order {
  const terms: OrderTerm[] = [];
  if (given !== undefined) collect(rows, given, [], terms, params);
  if (terms.length > 0) return appendKey(rows, terms);
  const { model, orderedBy } = rows;
  const source = orderedBy ?? model;
  let order = defaults.get(source);
  if (!order) {
    collect(orderedBy ? rows : { model }, source.order ?? {}, [], terms, new ConstantParams());
    defaults.set(source, (order = appendKey(rows, terms)));
  }
  return order;
}

export function parseDirection({ model }: ParseTarget, name: string, given: unknown): Sorting {
  const match = typeof given === 'string' ? DIRECTION.exec(given.toLowerCase()) : null;
  if (!match)
    throwValidationError(
      model,
      name,
      "must be ordered 'asc' or 'desc', optionally with ' nulls first' or ' nulls last'",
    );
  const descending = match[1] === 'desc';
  return { descending, nullsFirst: match[2] ? match[2] === 'first' : descending };
}

function appendKey({ model }: ParseTarget, terms: OrderTerm[]): Order {
  // Without a key, rows can still tie, but only in values that have no order.
  const isSortable = ({ columns }: StoredField): boolean => !UNORDERED_TYPE.test(columns[0].type.sql);
  for (const field of model.key.length > 0 ? model.key : model.stored.filter(isSortable)) {
    if (terms.some((term) => term.field === field && term.steps.length === 0)) continue;
    terms.push({ steps: [], field, descending: false, nullsFirst: false });
  }
  return buildOrder(terms);
}

const isPair = (tree: unknown): tree is [Operator, unknown] =>
  Array.isArray(tree) && tree.length === 2 && isOperator(tree[0], 'Expr') && typeof tree[1] === 'string';

/** An order is one item or a list of them, and an item may itself be a pair of an `Expr` and a direction. */
export function listOrderItems(given: unknown): unknown[] {
  return Array.isArray(given) && !isPair(given) ? given : [given];
}

function collect(
  rows: ParseTarget,
  given: unknown,
  steps: readonly JoinStep[],
  terms: OrderTerm[],
  params: Params,
): void {
  const { model, via } = rows;
  if (steps.length > LIMITS.inputDepth)
    throwValidationError(model, 'order', `must not be over ${LIMITS.inputDepth} levels deep`);
  const add = (field: ValueField, sorting: Sorting): void => {
    if (terms.some((term) => pathName(term.steps, term.field) === pathName(steps, field))) return;
    terms.push({ steps, field, ...sorting });
  };
  for (const tree of listOrderItems(given)) {
    if (isPair(tree) || isOperator(tree, 'Expr')) {
      const [{ operands }, direction] = isPair(tree) ? tree : [tree, 'asc'];
      const { expression, readsHidden } = parseExpression(rows, operands[0], params);
      add(
        { ...expressionField({ model, name: 'Expr(…)' }, ANY_TYPE, expression), hidden: readsHidden },
        parseDirection(rows, 'order', direction),
      );
      continue;
    }
    if (!isPlainObject(tree) || tree instanceof Operator)
      throwQueryError(model, undefined, `got ${describeValue(tree)} as an order. Write { field: 'asc' }.`);
    for (const [name, below] of Object.entries(tree)) {
      if (below === undefined) continue;
      if (via?.linkProperty === name) {
        collect({ model: via.link }, below, [...steps, 'link'], terms, params);
        continue;
      }
      const field = model.fields.get(name) ?? throwUnknownField(model, name, 'order');
      if (field.kind === 'search') {
        if (isOperator(below, 'Relevance') && below.operands[0] === Skip) continue;
        add(expressionField(field, ANY_TYPE, parseSearch(field, 'relevance', below, params)), BEST_FIRST);
        continue;
      }
      if (field.kind === 'derived') {
        add(toValueField(field), parseDirection(rows, name, below));
        continue;
      }
      if (field.kind === 'computed') throwQueryError(model, name, 'is computed, so it has no column to order by.');
      if (field.kind === 'column' && field.options.encrypt)
        throwQueryError(model, name, 'is encrypted, so it cannot be ordered by.');
      if (field.kind !== 'column' && field.many) {
        throwQueryError(
          model,
          name,
          'is a to-many, which gives a row no single value to order by. Order its list with Scoped({ order }).',
        );
      }
      if (field.kind === 'reverse' && typeof below !== 'object') {
        throwQueryError(
          model,
          name,
          `has no column here. Order by a field of ${field.target.name}, such as { ${name}: { ${field.target.key[0].name}: 'asc' } }.`,
        );
      }
      if (field.kind !== 'column' && (field.kind !== 'to-one' || typeof below === 'object')) {
        collect(relationTarget(field), below, [...steps, field], terms, params);
      } else add(field, parseDirection(rows, name, below));
    }
  }
}
