// Checks a DTO's options against its model. This needs the relation targets, so it waits for the DTO's first use.
import { ModelError } from '../../errors';
import { LIMITS } from '../../limits';
import { findDiscriminatorName } from '../../scanner/members';
import { suggestName } from '../../util/strings';
import { findModelInfo, perCatalog } from './catalogs';
import { getFields, isSearchColumn, isValue } from './model-fields';
import {
  type DtoNode,
  findExclusionReason,
  findPolymorphism,
  getChildNode,
  getProperties,
  listAncestry,
  listCandidateFields,
  type Property,
} from './node';
import { findBranch, listNames } from './selection';

function fail(node: DtoNode, problem: string, field?: string): never {
  const { kind, model } = listAncestry(node).at(-1)!;
  throw new ModelError(`${kind}(${model.name}): ${problem}`, { model: node.model.name, field });
}

export const verifyTree = perCatalog((root: DtoNode): void => {
  // Breadth first, so that the limit is met before any deep branch is walked.
  const queue = [root];
  for (const node of queue) {
    const variants = [...(findPolymorphism(node)?.variants.values() ?? [])];
    checkNames(node, variants);
    const expanded = new Map<string, Property>();
    for (const property of [node, ...variants].flatMap(getProperties)) {
      if (property.expanded && !expanded.has(property.name)) expanded.set(property.name, property);
    }
    queue.push(...[...expanded.values()].map(getChildNode));
    if (queue.length > LIMITS.dtoNodes) {
      const advice = 'Choose what it needs with pick, leave relations out with omit, or set a small depth.';
      fail(root, `its tree has more than ${LIMITS.dtoNodes} nested objects. ${advice}`);
    }
  }
});

function checkNames(node: DtoNode, variants: readonly DtoNode[]): void {
  if (!node.pick && !node.omit) return;
  const fields = new Map([...variants, node].flatMap((one) => [...listCandidateFields(one)]));
  const prefix = listAncestry(node).reduce((path, { via }) => (via ? `${via.name}.${path}` : path), '');
  for (const option of ['pick', 'omit'] as const) {
    for (const name of listNames(node[option])) {
      const field = fields.get(name);
      const subject = `${option} names "${prefix}${name}", which`;
      if (isSearchColumn(node.model, name)) {
        if (option === 'omit') continue;
        fail(node, `${subject} is a search column, so no DTO holds it.`, name);
      }
      if (!field) fail(node, `${subject} is no field of ${node.model.name}. ${hint(node, name, fields.keys())}`, name);
      if (isValue(field) && findBranch(node[option], name)) fail(node, `${subject} has no fields below it.`, name);
      const reason = option === 'pick' ? findExclusionReason(node, field) : undefined;
      if (reason) fail(node, `${subject} ${reason}.`, name);
    }
  }
}

function hint({ model }: DtoNode, name: string, known: Iterable<string>): string {
  const subclass = findModelInfo(model)?.kinds.find((one) => getFields(one.class).has(name));
  if (subclass) return `It belongs to ${subclass.name}, so the DTO must also hold "${findDiscriminatorName(model)}".`;
  const unopened = findModelInfo(model) ? '' : ' An undeclared reverse side is known only once its connection is open.';
  return suggestName(name, known) + unopened;
}
