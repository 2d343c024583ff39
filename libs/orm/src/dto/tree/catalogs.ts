// DTO classes are generated before any catalog exists. They look up here what only a catalog knows.
import type { Catalog, ModelInfo } from '../../metadata/catalog';
import type { Class } from '../../model/markers';
import { getOrInsert } from '../../util/memoize';

const known = new WeakMap<Class, ModelInfo>();
const hiddenInSubclasses = new WeakMap<Class, Set<string>>();
let generation = 0;

/** Class metadata is global to the process, so the catalog that was opened last describes a model. */
export function recordCatalog(catalog: Catalog): void {
  if (catalog.models.every((model) => known.get(model.class) === model)) return;
  for (const model of [...catalog.models, ...catalog.tableless]) {
    known.set(model.class, model);
    for (const field of model.stored) {
      if (field.kind !== 'column' || !field.hidden) continue;
      for (const ancestor of model.lineage)
        getOrInsert(hiddenInSubclasses, ancestor, () => new Set<string>()).add(field.name);
    }
  }
  generation++;
}

export function findModelInfo(model: Class): ModelInfo | undefined {
  return known.get(model);
}

/** The classes that a row of the model may be given. */
export function listVariants(model: Class): ModelInfo[] {
  return known.get(model)?.kinds.filter((kind) => !kind.abstract) ?? [];
}

/** Whether a field is hidden in the class or in any model that inherits from it. */
export function isHiddenInAnySubclass(model: Class, name: string): boolean {
  return hiddenInSubclasses.get(model)?.has(name) === true;
}

/** Memoizes `compute` until another catalog is opened. Keys are held until then, so they must be few: never a row. */
export function perCatalog<K extends object, V>(compute: (key: K) => V): (key: K) => V {
  const results = new Map<K, V>();
  let seen = generation;
  return (key) => {
    if (seen !== generation) results.clear();
    seen = generation;
    const known = results.get(key);
    if (known !== undefined || results.has(key)) return known as V;
    const value = compute(key);
    results.set(key, value);
    return value;
  };
}
