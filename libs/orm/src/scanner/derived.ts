// Follows the path of each derived field, and finds the type of its value.
import { findDerivedFunction, findDerivedType, isDerivedNullable } from '../metadata/aggregate-types';
import { type DerivedField, type DerivedPath, isRelation, type RelationField } from '../metadata/catalog';
import { COLUMN_TYPES } from '../model/column-types/table';
import { enumValues } from '../model/column-types/texts';
import { DERIVED_FUNCTIONS, type DerivedOptions } from '../model/derived';
import { getValueType } from '../model/value-type';
import { splitPath } from '../util/field-path';
import { isRecord } from '../util/objects';
import { nearestName } from '../util/strings';
import { type FieldOrigin, type Problem, type Scan, unknownOptions } from './draft';

const BOOLEAN = getValueType('boolean', {});
const OPTIONS = ['description', 'example'];

export function* derivedProblems(options: DerivedOptions): Generator<Problem, void, undefined> {
  const given = isRecord(options)
    ? [...DERIVED_FUNCTIONS, 'sql' as const].filter((one) => options[one] !== undefined)
    : [];
  const [name] = given;
  if (given.length !== 1)
    return void (yield ['needs exactly one source', `give one of ${DERIVED_FUNCTIONS.join(', ')} or sql`]);
  const own =
    name === 'sql'
      ? ['type', 'nullable', 'array', 'values']
      : name === 'list' || name === 'value'
        ? ['where', 'order']
        : ['where'];
  yield* unknownOptions(options, [name, ...own, ...OPTIONS], `@Derived({ ${name} })`);
  if (name !== 'sql')
    return void (
      typeof options[name] !== 'string' && (yield [`its ${name} is no path`, "write one such as 'lines.amount'"])
    );
  if (typeof options.sql !== 'function') yield ['its sql is no function', 'write sql: (row) => sql`…`'];
  if (!Object.hasOwn(COLUMN_TYPES, options.type ?? '')) {
    yield ['needs the type of what its sql gives', `set type to one of ${Object.keys(COLUMN_TYPES).join(', ')}`];
  } else if (options.type === 'enum' && enumValues(options).length === 0)
    yield ['is an enum with no values', 'give it values'];
}

/** The field, in its place among the others. One with a path gets its type once relations are resolved. */
export function buildDerived(base: FieldOrigin, options: DerivedOptions): DerivedField {
  const type = options.type ? getValueType(options.type, options) : BOOLEAN;
  return { ...base, kind: 'derived', options, type, nullable: isDerivedNullable(options) };
}

export function resolveDerived(scan: Scan): void {
  const states = new Map<DerivedField, 'open' | 'resolved' | 'faulty'>();
  const resolve = (field: DerivedField): boolean => {
    const report = ([problem, fix]: Problem): void => scan.fault(field.model.class, field, problem, fix);
    if (states.get(field) === 'open') report(['depends on itself', 'end its path at a column']);
    if (states.has(field) || field.options.sql) return (states.get(field) ?? 'resolved') === 'resolved';
    states.set(field, 'open');
    const path = followPath(field);
    const isReady = !isProblem(path) && (path.value?.kind !== 'derived' || resolve(path.value));
    const outcome = isReady ? findType(path, field.options) : path;
    if (isProblem(outcome)) report(outcome);
    else if (isReady) Object.assign(field, outcome, { path });
    states.set(field, isReady && !isProblem(outcome) ? 'resolved' : 'faulty');
    return states.get(field) === 'resolved';
  };
  for (const { info } of scan.drafts.values()) {
    for (const field of info.fields.values()) if (field.kind === 'derived') resolve(field);
  }
}

const isProblem = (outcome: object): outcome is Problem => Array.isArray(outcome);

function followPath({ model: owner, options }: DerivedField): DerivedPath | Problem {
  const name = findDerivedFunction(options)!;
  const steps = splitPath(options[name]!);
  const relations: RelationField[] = [];
  let [model, onLink] = [owner, false];
  for (const [index, step] of steps.entries()) {
    const last = relations.at(-1);
    if (!onLink && last?.kind === 'many-to-many' && last.linkProperty === step && index === steps.length - 2) {
      [model, onLink] = [last.link, true];
      continue;
    }
    const field = model.fields.get(step);
    if (!field) {
      const nearest = nearestName(step, model.fields.keys());
      return [
        `its ${name} names "${step}", which ${model.name} does not have`,
        nearest ? `write "${nearest}"` : `name a field of ${model.name}`,
      ];
    }
    if (isRelation(field) && !onLink) {
      relations.push(field);
      model = field.target;
      continue;
    }
    if (name === 'count' || name === 'exists')
      return [
        `its ${name} names "${step}", which is no relation`,
        'end the path at a relation, and use where for a condition',
      ];
    if (index < steps.length - 1 || relations.length === 0 || (field.kind !== 'column' && field.kind !== 'derived')) {
      return [
        `its ${name} cannot use ${model.name}.${step} there`,
        "write relations and then one column or derived field, such as 'lines.amount'",
      ];
    }
    return { function: name, relations, value: field, onLink };
  }
  if (name === 'count' || name === 'exists') return { function: name, relations, onLink };
  return [
    `its ${name} ends at a relation`,
    `add a field of ${model.name}, such as '${options[name]}.${model.key[0]?.name}'`,
  ];
}

function findType(
  { function: name, relations, value }: DerivedPath,
  { order }: DerivedOptions,
): Pick<DerivedField, 'type'> | Problem {
  if (!value) return { type: findDerivedType(name, undefined)! };
  const subject = `${value.model.name}.${value.name}`;
  if (value.kind === 'column' && value.options.encrypt)
    return [`reads ${subject}, which is encrypted`, 'compute it in a getter with @Computed'];
  if (value.kind === 'column' && value.hidden && name !== 'sum' && name !== 'avg') {
    return [`would show ${subject}, which is hidden`, 'use another field, or read that one with select'];
  }
  const many = relations.find((relation) => relation.many);
  if (name === 'value' && many && order === undefined) {
    return [
      `its value goes through ${many.name}, which has many rows`,
      'give an order to take the first, or use list, min or max',
    ];
  }
  const type = findDerivedType(name, value);
  if (type) return { type };
  return name === 'list'
    ? [`would be a list of lists, since ${subject} is one`, 'use sql']
    : [`reads ${subject}, which has no ${name}`, 'use a field of another type, or sql'];
}
