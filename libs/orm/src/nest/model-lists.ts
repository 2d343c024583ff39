// Distributes the models of an app's forRoot and forFeature calls among its connections.
import { DEFAULT_CONNECTION } from '../connection/options';
import { ConfigurationError, type DefinitionFault, ModelDefinitionError } from '../errors';
import type { Class } from '../model/markers';
import type { OrmOptions } from '../orm/options';
import { getInheritedOption } from '../scanner/members';
import { scanModels } from '../scanner/scan-models';

/** What one call of `forRoot` or `forFeature` lists. */
export interface ModelList {
  /** The connection that a `forRoot` opens. Absent for `forFeature`. */
  readonly root?: string;
  readonly models: readonly Class[];
}

export function resolveConnection(model: Class, list: ModelList): string {
  return getInheritedOption(model, 'connection') ?? list.root ?? DEFAULT_CONNECTION;
}

export function unknownConnection(model: Class, connection: string): DefinitionFault {
  const call = connection === DEFAULT_CONNECTION ? 'forRoot({ … })' : `forRoot({ name: '${connection}', … })`;
  return {
    model: model.name,
    problem: `belongs to the connection "${connection}", which the app does not open`,
    fix: `import OrmModule.${call}, or correct \`connection\` in @Model`,
  };
}

export function checkLists(lists: readonly ModelList[]): void {
  const roots = lists.filter((list) => list.root !== undefined);
  const names = roots.map((list) => list.root);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated) {
    throw new ConfigurationError(
      `OrmModule.forRoot is called twice for the connection "${repeated}". Give one a name.`,
    );
  }

  const faults = new Map<Class, DefinitionFault>();
  for (const list of lists) {
    for (const model of list.models) {
      const connection = resolveConnection(model, list);
      const listedBy = roots
        .filter((root) => root.models.includes(model))
        .map((root) => resolveConnection(model, root));
      if (listedBy.length > 0 && !listedBy.includes(connection)) {
        faults.set(model, {
          model: model.name,
          problem: `is listed by the connection "${listedBy[0]}", but forFeature adds it to the default one`,
          fix: `add connection: '${listedBy[0]}' to its @Model`,
        });
      } else if (!names.includes(connection)) {
        faults.set(model, unknownConnection(model, connection));
      }
    }
  }
  if (faults.size > 0) throw new ModelDefinitionError([...faults.values()]);
}

/** Collects a connection's models, starting with those of its own `forRoot`. */
export function collectModels(own: ModelList, lists: readonly ModelList[], options: OrmOptions): Class[] {
  const from = (list: ModelList): Class[] => list.models.filter((model) => resolveConnection(model, list) === own.root);
  const listed = new Set(from(own));
  const added = [...new Set(lists.flatMap(from))].filter((model) => !listed.has(model));
  if (options.migrations && added.length > 0) {
    const reached = scanModels([...listed], { naming: options.naming, connection: own.root });
    const faults = added
      .filter((model) => !reached.find(model))
      .map((model) => ({
        model: model.name,
        problem: 'is not reached from the `models` of forRoot, so migrations would leave it out',
        fix: 'add it to `models`',
      }));
    if (faults.length > 0) throw new ModelDefinitionError(faults);
  }
  return [...listed, ...added];
}
