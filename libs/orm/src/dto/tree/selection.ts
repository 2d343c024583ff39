// `pick`, `omit`, `filter` and `sort` normalized to one form, a tree of field names.
import { ModelError } from '../../errors';
import { LIMITS } from '../../limits';
import { splitPath } from '../../util/field-path';

export type FieldTree = ReadonlyMap<string, FieldTree | true>;
type Draft = Map<string, Draft | true>;

/** The fields that a level holds by default. `['category', 'category.items']` implies it below `category`. */
export const DEFAULT_FIELDS = '*';

/** Reads a tree, a list of paths, or any mix of the two. `where` names the option in errors. */
export function parseFieldTree(given: unknown, where: string): FieldTree | undefined {
  if (given === undefined) return undefined;
  const tree: Draft = new Map();
  const fail = (problem: string): never => {
    throw new ModelError(`${where} ${problem}.`);
  };
  const add = (node: unknown, path: readonly string[]): void => {
    if (path.length > LIMITS.inputDepth) fail(`is nested more than ${LIMITS.inputDepth} levels deep`);
    const at = path.length > 0 ? ` at "${path.join('.')}"` : '';
    if (node === true && path.length > 0) return addPath(tree, path);
    if (typeof node !== 'object' || node === null) return fail(`must be a tree of true or a list of paths${at}`);
    const entries = Array.isArray(node) ? node.map((item: unknown) => [item, true] as const) : Object.entries(node);
    if (entries.length === 0 && path.length > 0) fail(`is empty${at}: name some fields, or write true`);
    for (const [name, below] of entries as [unknown, unknown][]) {
      if (typeof name !== 'string') return fail(`must list only paths${at}`);
      if (below !== undefined && below !== false) add(below, [...path, ...splitPath(name)]);
    }
  };
  add(given, []);
  return tree;
}

function addPath(tree: Draft, [name, ...rest]: readonly string[]): void {
  const existing = tree.get(name);
  if (rest.length === 0) {
    if (existing instanceof Map) existing.set(DEFAULT_FIELDS, true);
    else tree.set(name, true);
    return;
  }
  const branch: Draft = existing instanceof Map ? existing : new Map(existing && [[DEFAULT_FIELDS, true as const]]);
  tree.set(name, branch);
  addPath(branch, rest);
}

export function findBranch(tree: FieldTree | undefined, name: string): FieldTree | undefined {
  const branch = tree?.get(name);
  return branch === true ? undefined : branch;
}

export function isOmitted(omit: FieldTree | undefined, name: string): boolean {
  const branch = omit?.get(name);
  return branch === true || branch?.has(DEFAULT_FIELDS) === true;
}

export function listNames(tree: FieldTree | undefined): string[] {
  return [...(tree?.keys() ?? [])].filter((name) => name !== DEFAULT_FIELDS);
}

/** Every path in full, sorted, so that all spellings of a selection give the same list. */
export function listPaths(tree: FieldTree | undefined): string[][] {
  return [...(tree ?? [])]
    .sort(([left], [right]) => (left < right ? -1 : 1))
    .flatMap(([name, branch]) => {
      return branch === true ? [[name]] : listPaths(branch).map((path) => [name, ...path]);
    });
}
