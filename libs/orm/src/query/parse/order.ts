import { LIMITS } from '../../limits';
import { isWritable } from '../../metadata/catalog';
import { isPlainObject } from '../../util/objects';
import { buildOrder, type JoinStep, type Order, type OrderTerm, pathName, type Sorting } from '../ast/order';
import { describeValue, throwQueryError, throwUnknownField, throwValidationError } from './arguments';
import { type ParseTarget, relationTarget } from './where';

const DIRECTION = /^(asc|desc)(?: nulls (first|last))?$/i;
const defaults = new WeakMap<object, Order>();

/** The given order, else the model's. It ends with the key, so no two rows tie. */
export function parseOrder(rows: ParseTarget, given: unknown): Order {
  const terms: OrderTerm[] = [];
  if (given !== undefined) collect(rows, given, [], terms);
  if (terms.length > 0) return appendKey(rows, terms);
  const { model } = rows;
  let order = defaults.get(model);
  if (!order) {
    collect({ model }, model.order ?? {}, [], terms);
    defaults.set(model, (order = appendKey(rows, terms)));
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
  for (const field of model.key) {
    if (terms.some((term) => term.field === field && term.steps.length === 0)) continue;
    terms.push({ steps: [], field, descending: false, nullsFirst: false });
  }
  return buildOrder(terms);
}

function collect(rows: ParseTarget, given: unknown, steps: readonly JoinStep[], terms: OrderTerm[]): void {
  const { model, via } = rows;
  if (steps.length > LIMITS.inputDepth)
    throwValidationError(model, 'order', `must not be over ${LIMITS.inputDepth} levels deep`);
  for (const tree of Array.isArray(given) ? (given as unknown[]) : [given]) {
    if (!isPlainObject(tree))
      throwQueryError(model, undefined, `got ${describeValue(tree)} as an order. Write { field: 'asc' }.`);
    for (const [name, below] of Object.entries(tree)) {
      if (below === undefined) continue;
      if (via?.linkProperty === name) {
        collect({ model: via.link }, below, [...steps, 'link'], terms);
        continue;
      }
      const field = model.fields.get(name) ?? throwUnknownField(model, name, 'order');
      if (!isWritable(field)) throwQueryError(model, name, 'is computed, so it has no column to order by.');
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
        collect(relationTarget(field), below, [...steps, field], terms);
      } else if (!terms.some((term) => pathName(term.steps, term.field) === pathName(steps, field))) {
        terms.push({ steps, field, ...parseDirection(rows, name, below) });
      }
    }
  }
}
