// Checks a declared constraint, and gives the several spellings of an index one form.
import type { Constraint, Direction } from '../../model/options';
import { isRecord } from '../../util/objects';
import { aBoolean, aName, listOf, oneOf, type Rule } from '../../util/option-rules';
import { type Problem, unknownOptions } from '../draft';
import { collationSql, SQL_NAME, SQL_OPERATOR } from './names';

export interface DeclaredItem {
  readonly field?: string;
  readonly sql?: string;
  readonly order?: Direction;
  readonly opclass?: string;
  readonly collation?: string;
  readonly operator?: string;
}

export interface DeclaredIndex {
  readonly kind: 'unique' | 'index' | 'exclude';
  readonly items: readonly DeclaredItem[];
  readonly name?: string;
  readonly where?: string;
  readonly using?: string;
  readonly include?: readonly string[];
  readonly nullsNotDistinct?: boolean;
  readonly deferrable?: 'immediate' | 'deferred';
  readonly withDeleted?: boolean;
  readonly acrossTenants?: boolean;
}

type Given = Record<string, unknown>;

const OPTIONS = {
  unique: ['where', 'include', 'nullsNotDistinct', 'deferrable', 'withDeleted', 'acrossTenants'],
  index: ['where', 'using', 'include'],
  exclude: ['where', 'using', 'include', 'deferrable', 'withDeleted', 'acrossTenants'],
  check: [],
};
const KINDS = ['unique', 'index', 'exclude', 'check'] as const;

/** Each direction in its shortest spelling. Ascending with nulls last is the default. */
const ORDERS: Readonly<Record<Direction, Direction | undefined>> = {
  asc: undefined,
  desc: 'desc',
  'asc nulls first': 'asc nulls first',
  'asc nulls last': undefined,
  'desc nulls first': 'desc',
  'desc nulls last': 'desc nulls last',
};

const matching = (pattern: RegExp, expected: string): Rule => ({
  expected,
  accepts: (value) => typeof value === 'string' && pattern.test(value),
});
// An empty or false name, where or using stands for none, as in `where: partial && 'active'`.
const anOptionalText: Rule = { expected: 'a string', accepts: (value) => !value || typeof value === 'string' };
const anOperator = matching(SQL_OPERATOR, "an operator, such as '=' or '&&'");
const RULES: Readonly<Record<string, Rule>> = {
  name: anOptionalText,
  where: anOptionalText,
  using: anOptionalText,
  include: listOf(aName),
  nullsNotDistinct: aBoolean,
  deferrable: oneOf(true, false, 'immediate', 'deferred'),
  withDeleted: aBoolean,
  acrossTenants: aBoolean,
  field: aName,
  sql: matching(/\S/, 'an SQL expression'),
  order: oneOf(...Object.keys(ORDERS)),
  opclass: matching(SQL_NAME, "the name of an operator class, such as 'gin_trgm_ops'"),
  collation: aName,
  with: anOperator,
  operator: anOperator,
};

/** The end of an item's SQL that is no part of an expression. */
const TRAILING_CLAUSE = /\s(?:asc|desc|nulls\s+(?:first|last)|collate\s+(?:"[^"]*"|[\w.])+)\s*$|[\w)"]\s+\w+_ops\s*$/i;
const UNORDERED = ['gin', 'gist', 'spgist', 'brin', 'hash'];

/** The items as objects. Undefined when there is no list of them. */
function listItems(kind: DeclaredIndex['kind'], given: unknown): Given[] | undefined {
  const list = kind === 'exclude' && isRecord(given) ? Object.entries(given) : given;
  if (!Array.isArray(list) || list.length === 0) return undefined;
  return Array.from(list, (item: unknown): Given => {
    if (kind === 'exclude' && Array.isArray(item) && item.length === 2) return { field: item[0], with: item[1] };
    return isRecord(item) ? item : { field: item };
  });
}

/** For a constraint that has no problems. */
export function readIndex(constraint: Exclude<Constraint, { check: string }>): DeclaredIndex {
  const given = constraint as Omit<DeclaredIndex, 'kind' | 'items' | 'deferrable'> & Given;
  const kind = KINDS.find((one) => one in given) as DeclaredIndex['kind'];
  const items = listItems(kind, given[kind])!.map((one): DeclaredItem => {
    const { field, sql, order, opclass, collation, ...rest } = one as DeclaredItem & { with?: string };
    const operator = (rest.with ?? rest.operator)?.replace(/^!=$/, '<>');
    return { field, sql, order: order && ORDERS[order], opclass, collation: collationSql(collation), operator };
  });
  return {
    kind,
    items,
    where: given.where || undefined,
    using: given.using || (kind === 'exclude' ? 'gist' : undefined),
    include: given.include?.length ? given.include : undefined,
    nullsNotDistinct: given.nullsNotDistinct || undefined,
    deferrable: given.deferrable === 'immediate' ? 'immediate' : given.deferrable ? 'deferred' : undefined,
    withDeleted: given.withDeleted,
    acrossTenants: given.acrossTenants,
  };
}

export function constraintProblems(constraint: unknown): Problem[] {
  const given = Object(constraint) as Given;
  const kind = KINDS.find((one) => one in given);
  const items = kind === 'check' ? typeof given.check === 'string' && [] : kind && listItems(kind, given[kind]);
  if (!kind || !items) {
    const examples =
      "{ unique: ['a', 'b'] }, { index: ['a'] }, { check: 'a > 0' } or { exclude: [{ field: 'a', with: '&&' }] }";
    return [['has a malformed constraint', `list objects such as ${examples}`]];
  }
  const what = `${kind === 'index' || kind === 'exclude' ? 'an' : 'a'} ${kind} constraint`;
  const problems = [
    ...optionProblems(given, [kind, 'name', ...OPTIONS[kind]], what),
    ...items.flatMap((item) => [...itemProblems(item, kind === 'exclude', `an item of ${what}`)]),
  ];
  return problems.length > 0 || 'check' in given ? problems : [...methodProblems(readIndex(constraint as never), what)];
}

function* optionProblems(given: Given, known: readonly string[], what: string): Generator<Problem, void, undefined> {
  yield* unknownOptions(given, known, what);
  for (const option of known) {
    const [value, rule] = [given[option], RULES[option] as Rule | undefined];
    if (value === undefined || !rule || rule.accepts(value, option)) continue;
    yield [`${what} has a malformed ${option}`, `make it ${rule.expected}`];
  }
}

function* itemProblems(item: Given, excludes: boolean, what: string): Generator<Problem, void, undefined> {
  yield* optionProblems(
    item,
    ['field', 'sql', 'order', 'opclass', 'collation', ...(excludes ? ['with', 'operator'] : [])],
    what,
  );
  if ((item.field === undefined) === (item.sql === undefined)) {
    yield [`${what} needs either field or sql`, "write { field: 'email' } or { sql: 'lower(email)' }"];
  }
  if (excludes && (item.with === undefined) === (item.operator === undefined)) {
    yield [
      `${what} needs one operator`,
      "write { field: 'room', with: '=' } or { sql: 'tstzrange(starts, ends)', with: '&&' }",
    ];
  }
  if (typeof item.sql === 'string' && TRAILING_CLAUSE.test(item.sql)) {
    yield [
      `${what} has more than an expression in its sql, "${item.sql}"`,
      "move the end of it to the item's order, opclass or collation",
    ];
  }
}

/** What PostgreSQL's own index methods cannot do. Those of extensions are left to the server. */
function* methodProblems(
  { kind, items, include, using }: DeclaredIndex,
  what: string,
): Generator<Problem, void, undefined> {
  const method = using?.toLowerCase() ?? 'btree';
  if (UNORDERED.includes(method) && items.some((item) => item.order)) {
    yield [`${what} has an order, but a ${method} index keeps none`, "remove the order, or use 'btree'"];
  }
  if (include && ['gin', 'brin', 'hash'].includes(method)) {
    yield [`${what} has include, which a ${method} index cannot`, "remove include, or use 'btree' or 'gist'"];
  }
  if (kind === 'exclude' && ['gin', 'brin'].includes(method)) {
    yield [`${what} cannot use a ${method} index`, "use 'gist', 'spgist', 'btree' or 'hash'"];
  }
}
