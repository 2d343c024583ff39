// Finds every model: the listed ones, their parents, the targets of their relations, and link models.
import { getDeclaration, getLineage, isConcreteModel, isModelClass, isTableless } from '../model/declarations';
import type { Class } from '../model/markers';
import { type Draft, introduces, type Scan, selfAndAncestors } from './draft';
import { getDraft } from './hierarchy';
import { makeLink } from './links';
import { getKeyMembers, getMembers, type Member } from './members';
import { resolveThunk } from './thunks';

export function collectModels(scan: Scan, listed: readonly unknown[]): void {
  const classes = listed.filter((type, index): type is Class => {
    if (typeof type === 'function') return true;
    const fix = 'list model classes; an undefined one usually comes from two files that import each other';
    scan.faults.push({ model: `models[${index}]`, problem: `is ${String(type)}, not a class`, fix });
    return false;
  });
  // The order of drafts settles clashes of index names, so a class that stores nothing must not change it.
  for (const type of classes) if (isConcreteModel(type) && !isTableless(type)) getDraft(scan, type);
  for (const type of classes.filter(isTableless)) getDraft(scan, type);

  const templates = new Set<Class>();
  // The map grows while it is walked, which is how relations are followed.
  for (const draft of scan.drafts.values()) {
    for (const member of draft.members.values()) {
      const target = draft.targets.get(member.name) ?? resolveTarget(scan, draft, member);
      if (!target) continue;
      draft.targets.set(member.name, target);
      if (member.declaration.kind !== 'many-to-many' || !introduces(draft, member.name)) continue;
      const template = makeLink(scan, draft, member, member.declaration.options, target);
      if (template) templates.add(template);
    }
  }
  const targeted = new Set([...scan.drafts.values()].flatMap((draft) => [...draft.targets.values()]));
  for (const template of templates) {
    const draft = scan.drafts.get(template);
    if (draft && !draft.pair && !targeted.has(draft)) scan.drafts.delete(template);
  }
  checkUnusedClasses(scan, classes);
}

function resolveTarget(scan: Scan, draft: Draft, member: Member): Draft | undefined {
  if (!('target' in member.declaration)) return undefined;
  if (draft.tableless) return resolveTarget(scan, draft.parent!, member);
  const type = draft.info.class;
  const target = resolveThunk(scan, type, member, 'target', member.declaration.target);
  if (!target) return undefined;
  const { name } = target;
  if (isConcreteModel(target) && !isTableless(target)) return getDraft(scan, target);
  // A relation of an abstract parent to itself: each child's copy points to that child.
  const self = selfAndAncestors(draft).findLast((one) => one.info.lineage.includes(target));
  if (self) return self;
  // A link model may point to the abstract parent for whose children it is cloned.
  if (isTemplate(scan, type, target)) return undefined;
  if (isTableless(target)) return getDraft(scan, target);
  const what = isModelClass(target) ? 'is abstract and has no table' : 'has no @Model';
  scan.fault(type, member, `points to ${name}, which ${what}`, 'point it to a concrete model');
  return undefined;
}

function isTemplate(scan: Scan, type: Class, parent: Class): boolean {
  return [...getMembers(parent).values()].some((member) => {
    const through = member.declaration.kind === 'many-to-many' && member.declaration.options.through;
    return through && resolveThunk(scan, parent, member, 'through model', through) === type;
  });
}

/** Mixins and abstract models may be listed. A class that looks like a model and lacks `@Model` may not. */
function checkUnusedClasses(scan: Scan, classes: readonly Class[]): void {
  const used = new Set([...scan.drafts.values()].flatMap((draft) => draft.info.lineage));
  for (const type of classes) {
    if (used.has(type) || isModelClass(type)) continue;
    const declaresNothing =
      getLineage(type).every((one) => getDeclaration(one).hooks.length === 0) && !getMembers(type).size;
    if (declaresNothing || getKeyMembers(type).length > 0) {
      scan.fault(type, undefined, 'is listed as a model but has no @Model', 'put @Model() on the class');
    }
  }
}
