// Refuses class options that could not do their job, and settings that name no field.
import { type ColumnField, isRelation, type ModelInfo } from '../metadata/catalog';
import { getDeclaration, getParents } from '../model/declarations';
import type { Class } from '../model/markers';
import type { ModelOptions } from '../model/options';
import { splitPath } from '../util/field-path';
import { isObject, isRecord } from '../util/objects';
import { nearestName } from '../util/strings';
import { constraintProblems } from './constraints/declared';
import { type Draft, type Problem, type Scan, unknownOptions } from './draft';
import { keyNames } from './fields';
import { findDiscriminatorName, getInheritedOption, getMembers } from './members';

const MODEL: (keyof ModelOptions)[] = [
  ...([
    'table',
    'schema',
    'connection',
    'abstract',
    'constraints',
    'order',
    'softDelete',
    'renamedFrom',
    'view',
  ] as const),
  ...(['inheritance', 'discriminator', 'discriminatorValue', 'proxy', 'where', 'tenant', 'scope'] as const),
];

const suggest = (name: string, known: Iterable<string>, otherwise: string): string => {
  const nearest = nearestName(name, known);
  return nearest === undefined ? otherwise : `write "${nearest}"`;
};

/** What each class of the model's lineage declared. False when its constraints are too malformed to build. */
export function checkDeclarations(scan: Scan, { info }: Draft): boolean {
  let wellFormed = true;
  for (const declaredIn of info.lineage) {
    const { model = {}, repeated, excluded = [] } = getDeclaration(declaredIn);
    const report = ([problem, fix]: Problem): void => scan.fault(declaredIn, undefined, problem, fix);
    [...modelProblems(model)].forEach(report);
    const constraints: unknown = model.constraints ?? [];
    const malformed = (Array.isArray(constraints) ? constraints : [{}]).flatMap(constraintProblems);
    malformed.forEach(report);
    wellFormed &&= malformed.length === 0;
    for (const name of repeated) scan.fault(declaredIn, { name }, 'has two field decorators', 'keep one of them');
    const inherited = excluded.length > 0 ? getParents(declaredIn).flatMap((one) => [...getMembers(one).keys()]) : [];
    for (const name of excluded.filter((one) => !inherited.includes(one))) {
      const fix = suggest(name, inherited, 'remove it from ExcludeParentFields');
      scan.fault(info.class, { name }, 'is excluded, but no parent has such a field', fix);
    }
  }
  return wellFormed;
}

function* modelProblems(options: ModelOptions): Generator<Problem, void, undefined> {
  yield* unknownOptions(options, MODEL, '@Model');
  if (options.inheritance !== undefined && !['single-table', 'joined'].includes(options.inheritance)) {
    yield [`has the unknown inheritance "${options.inheritance}"`, "use 'single-table' or 'joined'"];
  }
  if (options.scope !== undefined) yield* scopeProblems(options.scope);
  if (options.abstract && options.proxy) {
    yield ['cannot have both abstract and proxy', "remove the abstract option; TypeScript's abstract keyword may stay"];
  }
  if (options.abstract && options.discriminatorValue && !options.inheritance) {
    yield ['cannot have both abstract and discriminatorValue', 'remove one of them, or give it the inheritance option'];
  }
}

function* scopeProblems(scope: unknown): Generator<Problem, void, undefined> {
  const fix = "write scope: { read: …, write: … }, each a condition such as { author: Current('user') }, or a boolean";
  if (!isRecord(scope) || (scope.read === undefined && scope.write === undefined)) {
    return void (yield ['its scope has neither read nor write', fix]);
  }
  yield* unknownOptions(scope, ['read', 'write'], 'its scope');
  for (const part of ['read', 'write']) {
    const value = scope[part];
    const isCondition = isObject(value) || typeof value === 'boolean';
    if (value !== undefined && !isCondition) yield [`its scope's ${part} is no condition`, fix];
  }
}

/** Finds the key, version, soft-delete and discriminator fields. */
export function resolveSettings(scan: Scan, draft: Draft): void {
  const { info } = draft;
  const type: Class = info.class;
  if (!draft.parent && !info.view && keyNames(draft).length === 0) {
    const fix =
      "add one, such as @Column('integer', { primaryKey: true }) id!: Generated<number>, or make it read-only with view: true";
    scan.fault(type, undefined, 'has no primary key', fix);
  }
  const columns = info.stored.filter((field): field is ColumnField => field.kind === 'column');
  const [version, second] = columns.filter((field) => field.options.version);
  info.version = version;
  if (second) scan.fault(type, second, `is a second version beside ${version.name}`, 'keep one version field');

  const softDelete = getInheritedOption(type, 'softDelete');
  info.softDelete = columns.find((field) => field.name === softDelete);
  if (softDelete !== undefined && !(isPlainColumn(info.softDelete, ['datetime']) && info.softDelete?.nullable)) {
    const fix = `declare it with @Column('datetime', { nullable: true })`;
    scan.fault(
      type,
      info.softDelete ?? { name: softDelete },
      'is named by softDelete, but is no nullable datetime',
      fix,
    );
  }
  const discriminator = info.inheritance && findDiscriminatorName(info.root.class);
  info.discriminator = columns.find((field) => field.name === discriminator);
  if (!discriminator || !info.discriminator) return;
  if (!isPlainColumn(info.discriminator, ['string', 'text', 'enum']) || info.discriminator.hidden) {
    const fix = 'make it a visible string column, or name another with the discriminator option';
    scan.fault(type, info.discriminator, 'is the discriminator, but is no plain string', fix);
  } else if (
    typeof info.discriminator.type.accept(info.discriminatorValue) !== 'string' &&
    info.kinds.length === 1 &&
    !info.abstract
  ) {
    const problem = `does not accept the discriminator value "${info.discriminatorValue}"`;
    scan.fault(type, info.discriminator, problem, 'widen the column, or set discriminatorValue');
  }
}

function isPlainColumn(field: ColumnField | undefined, types: readonly string[]): boolean {
  return field !== undefined && types.includes(field.type.name) && !field.options.array && !field.options.encrypt;
}

/** Names of fields in `order`, `where` and `needs`, and what lies at the other end of relations. */
export function checkReferences(scan: Scan, { info, options, members }: Draft): void {
  const unknown = (model: ModelInfo, name: string, role: string, at?: { name: string }): void => {
    if (model === info && members.has(name)) return;
    const fix = suggest(name, model.fields.keys(), `name a field of ${model.name}`);
    scan.fault(info.class, at, `its ${role} names "${name}", which ${model.name} does not have`, fix);
  };
  const checkOrder = (model: ModelInfo, tree: object): void => {
    // A list of orders, which may hold expressions, is checked when the connection opens.
    for (const [name, below] of Array.isArray(tree) ? [] : Object.entries(tree)) {
      const field = model.fields.get(name);
      if (!field) unknown(model, name, 'order');
      else if (isRelation(field) && typeof below === 'object') checkOrder(field.target, Object(below) as object);
    }
  };
  checkOrder(info, info.order ?? {});
  const plainWhere = options.where?.constructor === Object ? options.where : {};
  for (const name of Object.keys(plainWhere)) if (!info.fields.has(name)) unknown(info, name, 'where');

  for (const field of info.fields.values()) {
    for (const path of field.kind === 'computed' ? (field.options.needs ?? []) : []) {
      const [first] = splitPath(path);
      if (!info.fields.has(path) && !info.fields.has(first)) unknown(info, first, 'needs', field);
    }
    if (!isRelation(field)) continue;
    const { target } = field;
    if (field.kind === 'many-to-many' && field.linkProperty && target.fields.has(field.linkProperty)) {
      const problem = `its link row would hide ${target.name}.${field.linkProperty}`;
      scan.fault(info.class, field, problem, 'rename the through class or that field');
    }
    const apart = (info.connection ?? 'default') !== (target.connection ?? 'default');
    if (apart && scan.connection === undefined && field.declaredIn) {
      scan.fault(info.class, field, `points to ${target.name}, which is on another connection`, 'put both on one');
    }
  }
}

/** A view is only read, so its key and its unique fields are taken on trust. */
export function checkView(scan: Scan, draft: Draft): void {
  const { info, options } = draft;
  const fault = (at: { name: string } | undefined, problem: string, fix: string): void =>
    scan.fault(info.class, at, problem, fix);
  for (const [name, target] of draft.targets) {
    const member = draft.members.get(name)!;
    if (member.declaration.kind === 'reverse' || !target.info.view || keyNames(target).length > 0) continue;
    fault(member, `points to the view ${target.info.name}, which has no key`, 'give it a field with primaryKey');
  }
  for (const field of [...info.fields.values()].filter(isRelation)) {
    if (field.kind !== 'to-one') continue;
    if (!info.view && field.target.view && !info.linkOf && (field.options.onDelete ?? field.options.onUpdate)) {
      fault(field, 'points to a view, so it has no foreign key that could act', 'remove onDelete and onUpdate');
    }
    if (info.view && field.unique && info.key.length === 0) {
      fault(field, 'is a one-to-one, and so the key of its view', 'add primaryKey: true');
    }
  }
  if (!info.view) return;
  if (info.inheritance) fault(undefined, 'is a view, which cannot be in a hierarchy', 'use proxies with a where');
  for (const option of ['constraints', 'renamedFrom'] as const) {
    if (options[option]) fault(undefined, `is a view, which migrations leave alone`, `remove ${option}`);
  }
}
