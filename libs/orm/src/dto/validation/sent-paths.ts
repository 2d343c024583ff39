// Finds the place in a request's validated body that an error of a repository is about.
import { LIMITS } from '../../limits';
import type { ModelInfo } from '../../metadata/catalog';
import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { isObject } from '../../util/objects';
import { findNode } from '../classes';
import { getExposure } from '../decorators/transformer-storage';
import { collectGeneratedProperties, listClassChain } from '../decorators/validator-metadata';
import { findModelInfo } from '../tree/catalogs';
import { findRelation, getFields, isValue } from '../tree/model-fields';
import type { Plain } from './property-rules';

type Path = readonly string[];

/** An object of the body that stands for a row. */
export interface SentRow {
  readonly model: Class;
  readonly path: Path;
  readonly values: Plain;
  /** The path of a field, if the client may send it here. */
  readonly pathOf: (name: string) => Path | undefined;
}

function* walk(value: unknown, path: Path, seen: Set<object>): Generator<SentRow> {
  if (!isObject(value) || ArrayBuffer.isView(value) || seen.has(value) || path.length > 2 * LIMITS.inputDepth) return;
  seen.add(value);
  if (Array.isArray(value)) {
    for (const [index, item] of value.entries()) yield* walk(item, [...path, String(index)], seen);
    return;
  }
  const type = ((Object.getPrototypeOf(value) as object | null)?.constructor ?? Object) as Class;
  const properties = collectGeneratedProperties(type);
  const model = isModelClass(type) ? type : (findNode(type) ?? [...properties.values()][0]?.node)?.model;
  const fields = model && getFields(model);
  const below = (name: string): Path => [
    ...path,
    getExposure(fields?.get(name) ?? { name, decoratedIn: listClassChain(type) }).key,
  ];
  const holds = (name: string): boolean => (model === type ? fields : properties).has(name);
  if (model) yield { model, path, values: value as Plain, pathOf: (name) => (holds(name) ? below(name) : undefined) };
  for (const [name, child] of Object.entries(value)) {
    const field = fields?.get(name);
    if (!isObject(child) || (field && isValue(field))) continue;
    const relation = field && findRelation(field);
    // Each item of a many-to-many is also the far end of a link row.
    if (relation?.kind === 'many-to-many' && Array.isArray(child)) {
      for (const [index, item] of (child as unknown[]).entries()) {
        const [at, far] = [[...below(name), String(index)], relation.far.name];
        const pathOf = (one: string): Path | undefined => (one === far ? at : undefined);
        yield { model: relation.link.class, path: at, values: { [far]: item }, pathOf };
      }
    }
    yield* walk(child, below(name), seen);
  }
}

/** The body's rows of a model, or of another class of its hierarchy. */
export function listSentRows(body: unknown, { root, lineage }: ModelInfo): SentRow[] {
  return [...walk(body, [], new Set())].filter(
    ({ model }) => lineage.includes(model) || findModelInfo(model)?.root === root,
  );
}

export const isIndex = (step: string): boolean => /^\d+$/.test(step);

/** The one path, without the indexes in which they differ. Undefined if they differ in more. */
export function mergePaths(paths: readonly Path[]): Path | undefined {
  const [first] = paths;
  const isLike = (path: Path): boolean =>
    path.length === first.length && path.every((step, at) => step === first[at] || isIndex(step + first[at]));
  if (!first || !paths.every(isLike)) return undefined;
  return first.filter((step, at) => paths.every((path) => path[at] === step));
}
