// Many-to-many fields and the reverse sides of all relations.
import {
  type Field,
  flattenColumns,
  isRelation,
  type ManyToManyField,
  matchNames,
  type RelationField,
  type TableColumn,
  type ToOneField,
} from '../metadata/catalog';
import { areSameColumns, candidateKeys } from '../metadata/indexes';
import type { OneToManyOptions } from '../model/options';
import { isTableless } from '../model/declarations';
import { type Draft, introduces, type Problem, type Scan, selfAndAncestors } from './draft';
import { buildFieldBase } from './fields';
import type { Member } from './members';

type Forward = ToOneField | ManyToManyField;
type Base = ReturnType<typeof buildFieldBase>;

export function resolveRelations(scan: Scan): void {
  const drafts = [...scan.drafts.values()];
  for (const draft of drafts) for (const member of draft.members.values()) addManyToMany(draft, member);
  const named = new Set<Field>();
  for (const draft of drafts) {
    for (const member of draft.members.values()) {
      const forward = addDeclaredInverseSide(scan, draft, member);
      // The subclasses of a tableless class hold the reverse side that it declares.
      if (forward && (forward.target === draft.info || isDeclaredByTarget(forward, member))) named.add(forward);
    }
    restoreOrder(draft);
  }
  const origins = new Map<Field, Forward>();
  for (const draft of drafts) {
    for (const member of draft.members.values()) addInverseSide(scan, draft, member, named, origins);
  }
}

function isDeclaredByTarget({ target }: Forward, member: Member): boolean {
  return isTableless(target.class) && target.lineage.includes(member.declaredIn);
}

function addManyToMany(draft: Draft, member: Member): void {
  const link = selfAndAncestors(draft)
    .find((one) => one.links.has(member.name))
    ?.links.get(member.name);
  const target = draft.targets.get(member.name);
  if (member.declaration.kind !== 'many-to-many' || !link || !target) return;
  const { info } = link.model;
  const [near, far] = [info.fields.get(link.near), info.fields.get(link.far)];
  if (near?.kind !== 'to-one' || far?.kind !== 'to-one') return;
  const field: ManyToManyField = {
    ...buildFieldBase(draft, member),
    kind: 'many-to-many',
    many: true,
    target: target.info,
    link: info,
    near,
    far,
    linkProperty: info.stored.length > 2 ? link.property : undefined,
    order: member.declaration.options.order,
    matchOn: member.declaration.options.matchOn,
  };
  draft.info.fields.set(member.name, field);
  info.linkOf ??= field;
}

function buildInverseSide(
  forward: Forward,
  base: Base,
  { owned = false, order, matchOn }: OneToManyOptions = {},
): Field {
  const target = forward.model;
  if (forward.kind === 'to-one')
    return { ...base, kind: 'reverse', target, many: !forward.unique, inverse: forward, owned, order };
  return { ...forward, ...base, target, near: forward.far, far: forward.near, order, matchOn };
}

function addDeclaredInverseSide(scan: Scan, draft: Draft, member: Member): Forward | undefined {
  const source = draft.targets.get(member.name);
  if (member.declaration.kind !== 'reverse' || !source) return undefined;
  const { inverse } = member.declaration;
  const forward = source.info.fields.get(inverse);
  const isForward = forward?.kind === 'to-one' || forward?.kind === 'many-to-many';
  const above = isForward && scan.drafts.get(forward.target.class);
  if (above && (above === draft || above.descendants.includes(draft))) {
    draft.info.fields.set(
      member.name,
      buildInverseSide(forward, buildFieldBase(draft, member), member.declaration.options),
    );
    return forward;
  }
  // A member with no field has a fault of its own.
  if (forward || !source.members.has(inverse)) {
    const problem = `${source.info.name}.${inverse} is no relation to ${draft.info.name}`;
    scan.fault(draft.info.class, member, problem, `name the field of ${source.info.name} that points here`);
  }
  return undefined;
}

function restoreOrder({ info, members }: Draft): void {
  const fields = [...members.keys()].flatMap((name) => info.fields.get(name) ?? []);
  info.fields = new Map(fields.map((field) => [field.name, field]));
}

function addInverseSide(
  scan: Scan,
  draft: Draft,
  member: Member,
  named: Set<Field>,
  origins: Map<Field, Forward>,
): void {
  const { declaration } = member;
  if (declaration.kind !== 'to-one' && declaration.kind !== 'many-to-many') return;
  const forward = draft.info.fields.get(member.name) as Forward | undefined;
  const target = draft.targets.get(member.name);
  const { relatedName, skipReverse } = declaration.options;
  if (!forward || !target || skipReverse || !introduces(draft, member.name)) return;
  const inherited = member.declaredIn !== draft.info.class;
  if (named.has(forward) && (relatedName === undefined || inherited)) return;
  const name =
    relatedName === undefined
      ? `${draft.info.name.toLowerCase()}s`
      : `${relatedName}${inherited ? `_${draft.label}` : ''}`;

  for (const { info, members } of [target, ...target.descendants]) {
    const taken = info.fields.get(name);
    if (taken && isInverseSide(taken, forward)) continue;
    if (taken || members.has(name) || name in (info.class.prototype as object)) {
      const rival = taken && origins.get(taken);
      const problem = rival
        ? `its reverse side ${info.name}.${name} has the same name as that of ${rival.model.name}.${rival.name}`
        : `its reverse side would hide ${info.name}.${name}`;
      scan.fault(draft.info.class, member, problem, 'give it another relatedName, or skipReverse: true');
      return;
    }
    const field = buildInverseSide(forward, { name, model: info, declaredIn: undefined, decoratedIn: [] });
    info.fields.set(name, field);
    origins.set(field, forward);
  }
}

function isInverseSide(field: Field, forward: Forward): boolean {
  if (field.kind === 'reverse') return field.inverse === forward;
  return field.kind === 'many-to-many' && forward.kind === 'many-to-many' && field.near === forward.far;
}

/** Refuses `owned`, `order` and `matchOn` where they could not do their job. It needs the indexes. */
export function checkRelationOptions(scan: Scan, { info, members }: Draft): void {
  for (const member of members.values()) {
    const field = info.fields.get(member.name);
    if (!field || !isRelation(field)) continue;
    for (const [problem, fix] of relationProblems(field, member.declaration.options as OneToManyOptions))
      scan.fault(info.class, member, problem, fix);
  }
}

function* relationProblems(field: RelationField, options: OneToManyOptions): Generator<Problem, void, undefined> {
  const { owned, order, matchOn } = options;
  if (owned !== undefined && typeof owned !== 'boolean') yield ['its owned is no boolean', 'write owned: true'];
  else if (owned && field.kind === 'many-to-many')
    yield ['is a many-to-many, whose targets are shared and cannot be owned', 'remove owned'];
  if (order !== undefined && !field.many) yield ['holds one row at most, so it has no order', 'remove order'];
  if (matchOn === undefined) return;
  if (field.kind === 'reverse')
    yield ['cannot have matchOn, which is for a to-one or a many-to-many', 'remove it, and name rows by their key'];
  else if (!Array.isArray(matchOn) || matchOn.length === 0)
    yield ['its matchOn is no list of names', "write it like matchOn: ['name']"];
  else yield* matchProblems(field);
}

function* matchProblems(field: RelationField): Generator<Problem, void, undefined> {
  const { target } = field;
  const names = matchNames(field)!;
  const fields = target.stored.filter(({ name }) => names.includes(name));
  const unknown = names.find((name) => !fields.some((one) => one.name === name));
  if (unknown !== undefined)
    return yield [`its matchOn names "${unknown}", which is no stored field of ${target.name}`, 'name a unique one'];
  // Unique means unique within the tenant, so its column need not be named.
  const withoutTenant = (columns: readonly TableColumn[]): TableColumn[] =>
    columns.filter((column) => column !== column.table.tenant);
  const named = withoutTenant(flattenColumns(fields));
  if (candidateKeys(target).some(({ columns }) => areSameColumns(withoutTenant(columns), named))) return;
  yield [
    `its matchOn names (${names.join(', ')}), on which ${target.name} has no unique constraint`,
    'add one that is not deferrable, or name other fields',
  ];
}
