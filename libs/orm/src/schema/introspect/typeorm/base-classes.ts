// Keeps the classes that entities extend, as abstract models with the columns that they declare.
import type { Class } from '../../../model/markers';
import type { ClassDraft, FieldDraft } from '../draft';
import type { NamePool } from '../names';
import type { EntityClass } from './classes';
import type { Decisions } from './decisions';
import { lineageOf, type TypeOrmProject } from './metadata';

export interface BaseClasses {
  readonly drafts: readonly ClassDraft[];
  readonly parents: ReadonlyMap<EntityClass, string | undefined>;
}

/**
 * Takes the columns of each base class out of the entities that extend it. Relations stay: a base class that imported
 * a model might be needed by that model before it has loaded.
 */
export function extractBaseClasses(
  classes: readonly EntityClass[],
  { entities, declarations }: TypeOrmProject,
  classNames: NamePool,
  decisions: Decisions,
): BaseClasses {
  const isEntity = (type: Class): boolean => entities.some(({ target }) => target === type);
  const declares = (type: Class): boolean => declarations.some(({ target }) => target === type);
  const chains = new Map<EntityClass, Class[]>();
  for (const one of classes) {
    const { entity, source, model, name } = one;
    const above = lineageOf(entity)
      .slice(1)
      .filter((type) => declares(type) || isEntity(type));
    const isChild = entity !== source.root;
    // A view's columns are all nullable, so it has none in common with a table.
    const chain = isChild || model.readOnly ? [] : above.filter((type) => !isEntity(type) && type.name !== '');
    const lost = (isChild ? above.slice(0, above.findIndex(isEntity)) : above).filter((type) => !chain.includes(type));
    if (lost.length > 0) {
      const names = lost.map((type) => type.name || 'a mixin').join(' and ');
      decisions.add(name, `has its own copy of the fields of ${names}, which it no longer extends.`);
    }
    chains.set(one, chain);
  }
  const names = new Map(
    [...new Set([...chains.values()].flat())].map((type) => [type, classNames.take(type.name, `${type.name}Base`)]),
  );
  const drafts = [...names].map(([type, name]): ClassDraft => {
    const users = classes.filter((one) => chains.get(one)!.includes(type));
    const chain = chains.get(users[0])!;
    const fields = takeSharedColumns(type, users, decisions);
    return {
      name,
      parent: names.get(chain[chain.indexOf(type) + 1]),
      abstract: true,
      options: { abstract: true },
      key: [],
      fields,
    };
  });
  return { drafts, parents: new Map([...chains].map(([one, [nearest]]) => [one, names.get(nearest)])) };
}

function takeSharedColumns(type: Class, users: readonly EntityClass[], decisions: Decisions): FieldDraft[] {
  const declared = users.map(({ fields, source, entity }) =>
    [...fields]
      .filter(
        ([field, property]) => field.decorator.name === 'Column' && source.findDeclarer(entity, property) === type,
      )
      .map(([field]) => field),
  );
  const shape = ({ name, decorator, type: script }: FieldDraft): string => JSON.stringify([name, decorator, script]);
  const shared = declared[0].filter((field) =>
    declared.every((list) => list.some((other) => shape(other) === shape(field))),
  );
  for (const [index, list] of declared.entries()) {
    for (const field of list) {
      if (shared.some(({ name }) => name === field.name)) users[index].fields.delete(field);
      else decisions.add(`${type.name}.${field.name}`, 'is declared by each subclass, because their columns differ.');
    }
  }
  return shared;
}
