import { ModelDefinitionError, ModelError } from '../errors';
import type { Catalog, ModelInfo } from '../metadata/catalog';
import { isConcreteModel, isModelClass } from '../model/declarations';
import type { Class } from '../model/markers';
import { checkDeclarations, checkReferences, checkView, resolveSettings } from './check-models';
import { collectModels } from './collect';
import { resolveConstraints } from './constraints/resolve';
import { resolveDerived } from './derived';
import { Scan } from './draft';
import { FieldResolver } from './fields';
import { checkHierarchy } from './hierarchy';
import { type Naming, namingRules } from './naming';
import { checkRelationOptions, resolveRelations } from './relations';
import { addSearchIndexes } from './search';
import { finishTableless } from './tableless';
import { finishTables } from './tables';
import { placeTenants, resolveTenant } from './tenants';
import { pairTwins } from './twins';

/** Options of `scanModels`. */
export interface ScanOptions {
  naming?: Naming;
  /** The connection that the models are for. A model that names another one is a fault. */
  connection?: string;
}

/**
 * Resolves inheritance, names and relations without a database. It follows parents and declared relations from the
 * given classes; subclasses must be listed. Throws one `ModelDefinitionError` that lists every fault.
 *
 * @example
 * const tableNames = scanModels([Item]).tables.map((table) => table.name);
 */
export function scanModels(models: readonly Class[], options: ScanOptions = {}): Catalog {
  const scan = new Scan(namingRules(options.naming), options.connection);
  collectModels(scan, models);
  const drafts = [...scan.drafts.values()];
  const placed = drafts.filter((draft) => !draft.tableless);
  const wellFormed = placed.map((draft) => checkDeclarations(scan, draft)).every(Boolean);
  for (const draft of placed) checkHierarchy(scan, draft);
  const fields = new FieldResolver(scan);
  for (const draft of drafts) fields.resolve(draft);
  for (const draft of drafts) pairTwins(scan, draft);
  for (const draft of drafts) resolveSettings(scan, draft);
  for (const draft of drafts) resolveTenant(scan, draft);
  finishTables(scan);
  placeTenants(scan);
  resolveRelations(scan);
  resolveDerived(scan);
  if (wellFormed) resolveConstraints(scan);
  addSearchIndexes(scan);
  for (const draft of placed) checkReferences(scan, draft);
  for (const draft of placed) checkView(scan, draft);
  if (wellFormed) for (const draft of placed) checkRelationOptions(scan, draft);
  if (scan.faults.length > 0) throw new ModelDefinitionError(scan.faults);
  for (const draft of drafts) if (draft.tableless) finishTableless(draft);
  return freezeCatalog(scan);
}

function freezeCatalog({ drafts, tables }: Scan): Catalog {
  const byClass = new Map<Class, ModelInfo>([...drafts].map(([type, draft]) => [type, draft.info]));
  const all = [...byClass.values()];
  const tableless = all.filter((model) => drafts.get(model.class)!.tableless);
  const models = all.filter((model) => !tableless.includes(model));
  const managed = tables.filter((table) => !table.owner.view);
  const parts = [
    ...all.flatMap((model) => [model, model.stored, model.key, model.kinds, ...model.fields.values()]),
    ...tables.flatMap((table) => [table, table.columns, table.indexes, table.checks, table.foreignKeys]),
  ];
  for (const part of [models, tableless, managed, ...parts]) Object.freeze(part);
  return Object.freeze({
    models,
    tableless,
    tables: managed,
    find: (type: Class) => byClass.get(type),
    model: (type: Class) => byClass.get(type) ?? throwNotAModel(type),
  });
}

function throwNotAModel(type: Class): never {
  if (typeof type !== 'function') throw new ModelError(`Expected a model class, but got ${String(type)}.`);
  const problem = isConcreteModel(type)
    ? 'is not among the models of this connection. Add it to `models` or to forFeature'
    : `is ${isModelClass(type) ? 'abstract' : 'a mixin or a class without @Model'}, so it has no table and no repository. Use a concrete model that extends it`;
  throw new ModelError(`${type.name} ${problem}.`, { model: type.name });
}
