// The structure of a `where`: logic, relations and subclasses. Nothing here lets bad input widen it.
import { LIMITS } from '../../limits';
import { type DerivedField, type Field, isRelation, type ModelInfo, type RelationField } from '../../metadata/catalog';
import { getDeclaration, isConcreteModel, isTableless } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { isOperator, Operator } from '../../model/operator';
import { isPlainObject } from '../../util/objects';
import { allOf, anyOf, EVERY_ROW, exists, isTrue, joined, not, ofSubclass } from '../ast/condition';
import { toValueField } from '../ast/expression';
import type { Condition, ExpressionField, JoinStep, ValueField } from '../ast/nodes';
import type { Params } from '../ast/parameters';
import { LessThanOrEqual, MoreThanOrEqual, Skip } from '../operators';
import { checkLength, describeValue, throwQueryError, throwUnknownField, throwValidationError } from './arguments';
import {
  parseComparison,
  parseEqual,
  parseIn,
  parseJsonPath,
  splitOperator,
  throwUndefinedCondition,
} from './comparison';
import { parseExpression } from './expression';
import { isKeyObject, parseKey, requireKey } from './keys';
import { parseContextFlag } from './operands';
import { parseSearch } from './search';
import { type ParseTarget, relationTarget } from './target';

interface WhereTarget extends ParseTarget {
  /** The relation that the condition stands under. */
  readonly under?: RelationField;
  /** Takes the place of the model's fields: gives those that an entry is about, each with its condition. */
  readonly resolve?: (
    name: string,
    given: unknown,
  ) => { steps: readonly JoinStep[]; field: ValueField; given: unknown }[];
}

export function parseWhere(rows: WhereTarget, where: unknown, params: Params): Condition {
  return new WhereParser(rows.model, params).rows(rows, where, 0);
}

/** An instance does, even one of the wrong model, which is then refused as a key. */
function isKeyValue(field: RelationField, given: object): boolean {
  const { target } = field;
  if (given instanceof target.root.class || isConcreteModel(given.constructor)) return true;
  return isKeyObject(field.kind === 'to-one' ? field.references : target.key, given);
}

class WhereParser {
  private terms = 0;

  constructor(
    private readonly root: ModelInfo,
    private readonly params: Params,
  ) {}

  rows(scope: WhereTarget, given: unknown, depth: number): Condition {
    const { model, under } = scope;
    const logic = this.logic(given, depth, (part) => this.rows(scope, part, depth + 1));
    if (logic) return logic;
    if (Array.isArray(given)) return this.either(given, (part) => this.rows(scope, part, depth + 1));
    if (isOperator(given, 'InstanceOf')) return this.subclass(scope, given, depth);
    if (isOperator(given, 'Expr')) return isTrue(parseExpression(scope, given.operands[0], this.params).expression);
    if (isOperator(given, 'Current')) return parseContextFlag(model, given, this.params);
    if (given === undefined && under) throwUndefinedCondition(under);
    if (given instanceof Operator || !isPlainObject(given)) {
      const got = given instanceof Operator ? `${given.kind}(…)` : describeValue(given);
      throwQueryError(
        model,
        undefined,
        `got ${got} as a condition. Give an object of fields, a list of them, or Skip for none.`,
      );
    }
    const names = Object.keys(given);
    if (names.length === 0 && under) {
      const advice = 'Write Some() for any related row, None() for none, or Skip to leave the condition out.';
      throwQueryError(under.model, under.name, `has an empty condition. ${advice}`);
    }
    return allOf(names.map((name) => this.named(scope, name, given[name], depth + 1)));
  }

  /** Skip, And, Or and Not mean the same at every level. */
  private logic(given: unknown, depth: number, parse: (part: unknown) => Condition): Condition | undefined {
    if (depth > LIMITS.conditionDepth) {
      throwValidationError(this.root, 'where', `must not be nested more than ${LIMITS.conditionDepth} levels deep`);
    }
    if (++this.terms > LIMITS.conditionTerms * 2) {
      throwValidationError(
        this.root,
        'where',
        `must have at most ${LIMITS.conditionTerms} terms; use In(…) for a list of values`,
      );
    }
    if (given === Skip) return EVERY_ROW;
    if (!(given instanceof Operator)) return undefined;
    if (given.kind === 'And') return allOf(given.operands.map(parse));
    if (given.kind === 'Or') return this.either(given.operands, parse);
    if (given.kind === 'Between') {
      const [low, high] = given.operands;
      if (low === Skip) return parse(LessThanOrEqual(high));
      return high === Skip ? parse(MoreThanOrEqual(low)) : undefined;
    }
    if (given.operands[0] === Skip && given.kind !== 'JsonPath') return EVERY_ROW;
    return given.kind === 'Not' ? not(parse(given.operands[0])) : undefined;
  }

  private either(branches: readonly unknown[], parse: (part: unknown) => Condition): Condition {
    const parts: Condition[] = [];
    for (const branch of branches) if (branch !== Skip) parts.push(parse(branch));
    return anyOf(parts);
  }

  private subclass(scope: WhereTarget, { operands }: Operator, depth: number): Condition {
    const [type, where] = operands.length > 1 ? operands : [operands[0], Skip];
    const { model } = scope;
    const subclass = model.kinds.find((one) => one.class === type);
    const plain = { ...scope, under: undefined };
    const parseFor = (one: ModelInfo): Condition => {
      const unconditional = isPlainObject(where) && !(where instanceof Operator) && Object.keys(where).length === 0;
      const part = this.rows({ ...(unconditional ? plain : scope), model: one }, where, depth + 1);
      return one.discriminator ? ofSubclass(one, part) : part;
    };
    if (subclass) return parseFor(subclass);
    // An abstract class in the middle, or a mixin, stands for the subclasses that have it.
    const descendants = model.kinds.filter((one) => one.lineage.includes(type as Class));
    if (descendants.length > 0)
      return anyOf(descendants.filter((one) => !descendants.includes(one.parent!)).map(parseFor));
    const name = typeof type === 'function' ? type.name : describeValue(type);
    return throwQueryError(
      model,
      undefined,
      `has no subclass ${name} among the models, so InstanceOf cannot ask for it.`,
    );
  }

  private named(scope: WhereTarget, name: string, given: unknown, depth: number): Condition {
    const { model, via } = scope;
    if (scope.resolve) {
      const entries = scope.resolve(name, given);
      return allOf(entries.map(({ steps, field, given }) => joined(steps, this.field(field, field, given, depth))));
    }
    if (via?.linkProperty === name) return joined(['link'], this.rows({ model: via.link, under: via }, given, depth));
    const field = model.fields.get(name);
    if (!field) return this.storedBySubclasses(scope, name, given, depth);
    const bare = given !== Skip && given !== undefined && !(given instanceof Operator);
    if (scope.under && bare && field.kind === 'column' && field.hidden) {
      throwQueryError(model, name, 'is hidden, so a nested condition on it needs an operator: write Equal(value).');
    }
    return this.field(scope, field.kind === 'derived' ? toValueField(field) : field, given, depth);
  }

  /** A field of a tableless class, of which each subclass has a copy. */
  private storedBySubclasses(scope: WhereTarget, name: string, given: unknown, depth: number): Condition {
    const { model } = scope;
    const declared = isTableless(model.class) && model.lineage.some((one) => getDeclaration(one).fields.has(name));
    const holders = declared ? model.kinds.filter((one) => one.fields.has(name)) : [];
    if (holders.length === 0) throwUnknownField(model, name, 'where');
    const topmost = holders.filter((one) => !holders.includes(one.parent!));
    const parts = topmost.map((one) => this.named({ ...scope, model: one }, name, given, depth));
    if (parts.every((part) => part === EVERY_ROW)) return EVERY_ROW;
    return anyOf(parts.map((part, at) => ofSubclass(topmost[at], part)));
  }

  private field(
    rows: ParseTarget,
    field: Exclude<Field, DerivedField> | ExpressionField,
    given: unknown,
    depth: number,
  ): Condition {
    const logic = this.logic(given, depth, (part) => this.field(rows, field, part, depth + 1));
    if (logic) return logic;
    if (field.kind === 'column' || field.kind === 'expression') {
      if (!isOperator(given, 'JsonPath')) return parseComparison(rows, field, given, this.params);
      return this.field(rows, parseJsonPath(field, given.operands[0], this.params), given.operands[1], depth + 1);
    }
    if (field.kind === 'search') return isTrue(parseSearch(field, 'matches', given, this.params));
    if (isRelation(field)) return this.relation(rows, field, given, depth);
    return throwQueryError(
      field.model,
      field.name,
      'is computed, so it has no column to filter on. Use the fields that it reads.',
    );
  }

  private relation(rows: ParseTarget, field: RelationField, given: unknown, depth: number): Condition {
    const nested = (where: unknown): Condition =>
      this.rows({ ...relationTarget(field), under: field }, where, depth + 1);
    const operator = given instanceof Operator ? given : undefined;
    if (operator?.kind === 'Some' || operator?.kind === 'None') {
      const some = exists(field, operator.operands.length === 0 ? EVERY_ROW : nested(operator.operands[0]));
      return operator.kind === 'Some' ? some : not(some);
    }
    if (operator?.kind === 'Every') {
      const part = nested(operator.operands[0]);
      return part === EVERY_ROW ? part : not(exists(field, not(part)));
    }
    const isCondition = operator
      ? operator.kind === 'InstanceOf' || operator.kind === 'Expr'
      : Array.isArray(given) || (isPlainObject(given) && !isKeyValue(field, given));
    if (isCondition) {
      const part = nested(given);
      return part === EVERY_ROW ? part : exists(field, part);
    }
    return field.kind === 'to-one' ? parseComparison(rows, field, given, this.params) : this.relatedKeys(field, given);
  }

  /** Keys of the rows at the other end of a relation that has no column here. */
  private relatedKeys(field: RelationField, given: unknown): Condition {
    const { kind, operands } = splitOperator(given);
    const [operand] = operands;
    const key = requireKey(field.target);
    const encode = (value: unknown, fromContext: boolean): string[] =>
      value instanceof Operator
        ? throwQueryError(field.model, field.name, `has ${value.kind}(…) where a key is needed.`)
        : parseKey(field.model, field.name, key, value, fromContext);
    const equal = (value: unknown): Condition => parseEqual(key, value, this.params, encode);
    if (operand === undefined) throwUndefinedCondition(field);
    if (Array.isArray(operand)) checkLength(field.target, key[0].name, operand);
    if (kind === 'Equal' && operand !== null) return exists(field, equal(operand));
    if (kind === 'Equal' && !field.many) return not(exists(field, EVERY_ROW));
    if (kind === 'In' && (Array.isArray(operand) || isOperator(operand, 'Current')))
      return exists(field, parseIn(field, key, operand, this.params, encode, equal));
    return throwQueryError(
      field.model,
      field.name,
      'takes a condition, a key, In([…keys]), Some(…), Every(…) or None(…).',
    );
  }
}
