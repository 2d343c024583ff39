// The link model of a many-to-many relation: the user's, a clone of it, or one made here.
import { getDeclaration, isConcreteModel, isTableless } from '../model/declarations';
import type { Class } from '../model/markers';
import type { ManyToManyOptions, ModelOptions, ToOneOptions } from '../model/options';
import { lowerFirst, shortenIdentifier, upperFirst } from '../util/strings';
import { type Draft, type Scan, selfAndAncestors } from './draft';
import { getDraft } from './hierarchy';
import { getInheritedOption, getKeyMembers, type Member } from './members';
import { addLinkTenant } from './tenants';
import { resolveThunk } from './thunks';

/** Returns the `through` class when it served only as a template, and so gets no table. */
export function makeLink(
  scan: Scan,
  owner: Draft,
  member: Member,
  options: ManyToManyOptions,
  target: Draft,
): Class | undefined {
  const type = owner.info.class;
  const through = options.through && resolveThunk(scan, type, member, 'through model', options.through);
  if (options.through && !through) return undefined;
  const cloned =
    through !== undefined && (member.declaredIn !== type || !isConcreteModel(through) || isTableless(through));
  const place = { schema: owner.info.schema, connection: owner.info.connection, renamedFrom: options.renamedFrom };

  let linkClass = through;
  if (!linkClass) {
    const table = scan.naming.linkTable(owner.label, member.name);
    linkClass = defineModel(`${type.name}${upperFirst(member.name)}`, undefined, { ...place, table });
  } else if (cloned) {
    const template = getDeclaration(linkClass).model?.table ?? scan.naming.table(linkClass.name);
    linkClass = defineModel(`${linkClass.name}${type.name}`, linkClass, {
      ...place,
      schema: getInheritedOption(linkClass, 'schema') ?? place.schema,
      table: shortenIdentifier(`${template}_${owner.label}`),
    });
  }
  const model = getDraft(scan, linkClass);
  if (!cloned) model.table.renamedFrom ??= options.renamedFrom;
  const pair = resolveForeignKeyPair(scan, model, owner, member, target);
  if (pair) {
    const property = through && lowerFirst(through.name);
    addLinkTenant(scan, model, member, [owner, target], !through);
    owner.links.set(member.name, { model, near: pair[0], far: pair[1], property });
  }
  return cloned ? through : undefined;
}

function defineModel(name: string, template: Class | undefined, options: ModelOptions): Class {
  const type = template ? class extends (template as new () => object) {} : class {};
  Object.defineProperty(type, 'name', { value: name });
  Object.assign(getDeclaration(type), { model: options, cloned: template !== undefined });
  return type;
}

/** The link model's foreign keys to the owner and to the target. Those that it does not declare are added. */
function resolveForeignKeyPair(
  scan: Scan,
  link: Draft,
  owner: Draft,
  relation: Member,
  target: Draft,
): [string, string] | undefined {
  const candidates = (link.pair?.map((name) => link.members.get(name)!) ?? [...link.members.values()]).toSorted(
    (left, right) => Number(isKey(right)) - Number(isKey(left)),
  );
  const declared = (side: Draft, taken?: Member): Member | undefined =>
    candidates.find((member) => member !== taken && pointsTo(scan, link, member, side));
  const declaredNear = declared(owner);
  const declaredFar = declared(target, declaredNear);

  if (link.pair) {
    // The other side may declare the same relation again.
    if (declaredNear?.name === link.pair[1] && declaredFar) return [declaredNear.name, declaredFar.name];
    if (owner === target && declaredNear && declaredFar) return [link.pair[1], link.pair[0]];
    const problem = `its through model ${link.info.name} already serves another relation`;
    scan.fault(owner.info.class, relation, problem, 'give each relation a through model of its own');
    return undefined;
  }

  const selfLink = lowerFirst(owner.info.name) === lowerFirst(target.info.name);
  const primaryKey = getKeyMembers(link.info.class).length === 0;
  const resolveSide = (member: Member | undefined, side: Draft, prefix: string): string => {
    const name = member?.name ?? (selfLink ? `${prefix}${upperFirst(side.info.name)}` : lowerFirst(side.info.name));
    if (!member && link.members.has(name)) {
      const problem = `has the name of the link's foreign key to ${side.info.name}`;
      scan.fault(link.info.class, link.members.get(name), problem, 'rename the field, or make it that @ManyToOne');
    }
    const given = member?.declaration.kind === 'to-one' ? member.declaration.options : undefined;
    const options: ToOneOptions = {
      ...given,
      onDelete: given?.onDelete ?? 'cascade',
      onUpdate: given?.onUpdate ?? 'cascade',
      primaryKey: primaryKey || given?.primaryKey,
      skipReverse: given?.skipReverse ?? (!given || (selfLink && !given.relatedName)),
    };
    const declaration = { kind: 'to-one', target: () => side.info.class, unique: false, options } as const;
    link.members.set(name, { name, declaredIn: link.info.class, decoratedIn: [], ...member, declaration });
    if (!link.targets.has(name)) link.targets.set(name, side);
    return name;
  };
  const pair: [string, string] = [resolveSide(declaredNear, owner, 'from'), resolveSide(declaredFar, target, 'to')];
  link.pair = pair;
  return pair;
}

function isKey({ declaration }: Member): boolean {
  return declaration.kind === 'to-one' && declaration.options.primaryKey === true;
}

function pointsTo(scan: Scan, link: Draft, member: Member, side: Draft): boolean {
  if (member.declaration.kind !== 'to-one') return false;
  const type = resolveThunk(scan, link.info.class, member, 'target', member.declaration.target);
  if (!type || !side.info.lineage.includes(type)) return false;
  link.targets.set(member.name, selfAndAncestors(side).find((one) => one.info.class === type) ?? side);
  return true;
}
