// Checks a DTO's options against its model. This needs the relation targets, so it waits for the DTO's first use.
import { ModelError } from '../../errors';
import { LIMITS } from '../../limits';
import { findDiscriminatorName } from '../../scanner/members';
import { suggestName } from '../../util/strings';
import { perCatalog, scanned } from './catalogs';
import { fieldsOf, isValue } from './model-fields';
import {
  ancestryOf,
  candidatesOf,
  childOf,
  polymorphismOf,
  propertiesOf,
  type Property,
  refusalOf,
  type Shape,
} from './node';
import { branchOf, namesOf } from './selection';

function refuse(shape: Shape, problem: string, field?: string): never {
  const { kind, model } = ancestryOf(shape).at(-1)!;
  throw new ModelError(`${kind}(${model.name}): ${problem}`, { model: shape.model.name, field });
}

export const verifyShape = perCatalog((root: Shape): void => {
  // Breadth first, so that the limit is met before any deep branch is walked.
  const queue = [root];
  for (const shape of queue) {
    const variants = [...(polymorphismOf(shape)?.variants.values() ?? [])];
    checkNames(shape, variants);
    const expanded = new Map<string, Property>();
    for (const property of [shape, ...variants].flatMap(propertiesOf)) {
      if (property.expanded && !expanded.has(property.name)) expanded.set(property.name, property);
    }
    queue.push(...[...expanded.values()].map(childOf));
    if (queue.length > LIMITS.dtoNodes) {
      const advice = 'Choose what it needs with pick, leave relations out with omit, or set a small depth.';
      refuse(root, `its tree has more than ${LIMITS.dtoNodes} nested objects. ${advice}`);
    }
  }
});

function checkNames(shape: Shape, variants: readonly Shape[]): void {
  if (!shape.pick && !shape.omit) return;
  const fields = new Map([...variants, shape].flatMap((one) => [...candidatesOf(one)]));
  const prefix = ancestryOf(shape).reduce((path, { via }) => (via ? `${via.name}.${path}` : path), '');
  for (const option of ['pick', 'omit'] as const) {
    for (const name of namesOf(shape[option])) {
      const field = fields.get(name);
      const subject = `${option} names "${prefix}${name}", which`;
      if (!field)
        refuse(shape, `${subject} is no field of ${shape.model.name}. ${hint(shape, name, fields.keys())}`, name);
      if (isValue(field) && branchOf(shape[option], name)) refuse(shape, `${subject} has no fields below it.`, name);
      const refusal = option === 'pick' ? refusalOf(shape, field) : undefined;
      if (refusal) refuse(shape, `${subject} ${refusal}.`, name);
    }
  }
}

function hint({ model }: Shape, name: string, known: Iterable<string>): string {
  const subclass = scanned(model)?.kinds.find((kind) => fieldsOf(kind.class).has(name));
  if (subclass) return `It belongs to ${subclass.name}, so the DTO must also hold "${findDiscriminatorName(model)}".`;
  const unopened = scanned(model) ? '' : ' An undeclared reverse side is known only once its connection is open.';
  return suggestName(name, known) + unopened;
}
