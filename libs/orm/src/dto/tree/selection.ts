// `pick`, `omit`, `filter` and `sort` in their one normal form.
import { ModelError } from '../../errors';
import { LIMITS } from '../../limits';
import { splitPath } from '../../util/field-path';

export type Selection = ReadonlyMap<string, Selection | true>;
type Draft = Map<string, Draft | true>;

/** The fields that a level holds by default. `['category', 'category.items']` implies it below `category`. */
export const WHOLE = '*';

/** Reads a tree, a list of paths, or any mix of the two. `where` names the option in errors. */
export function parseSelection(given: unknown, where: string): Selection | undefined {
  if (given === undefined) return undefined;
  const selection: Draft = new Map();
  const refuse = (problem: string): never => {
    throw new ModelError(`${where} ${problem}.`);
  };
  const add = (node: unknown, path: readonly string[]): void => {
    if (path.length > LIMITS.inputDepth) refuse(`is nested more than ${LIMITS.inputDepth} levels deep`);
    const at = path.length > 0 ? ` at "${path.join('.')}"` : '';
    if (node === true && path.length > 0) return addPath(selection, path);
    if (typeof node !== 'object' || node === null) return refuse(`must be a tree of true or a list of paths${at}`);
    const entries = Array.isArray(node) ? node.map((item: unknown) => [item, true] as const) : Object.entries(node);
    if (entries.length === 0 && path.length > 0) refuse(`is empty${at}: name some fields, or write true`);
    for (const [name, below] of entries as [unknown, unknown][]) {
      if (typeof name !== 'string') return refuse(`must list only paths${at}`);
      if (below !== undefined && below !== false) add(below, [...path, ...splitPath(name)]);
    }
  };
  add(given, []);
  return selection;
}

function addPath(selection: Draft, [name, ...rest]: readonly string[]): void {
  const existing = selection.get(name);
  if (rest.length === 0) {
    if (existing instanceof Map) existing.set(WHOLE, true);
    else selection.set(name, true);
    return;
  }
  const branch: Draft = existing instanceof Map ? existing : new Map(existing && [[WHOLE, true as const]]);
  selection.set(name, branch);
  addPath(branch, rest);
}

export function branchOf(selection: Selection | undefined, name: string): Selection | undefined {
  const branch = selection?.get(name);
  return branch === true ? undefined : branch;
}

export function isOmitted(omit: Selection | undefined, name: string): boolean {
  const branch = omit?.get(name);
  return branch === true || branch?.has(WHOLE) === true;
}

export function namesOf(selection: Selection | undefined): string[] {
  return [...(selection?.keys() ?? [])].filter((name) => name !== WHOLE);
}

/** Every path in full, sorted, so that all spellings of a selection give the same list. */
export function pathsOf(selection: Selection | undefined): string[][] {
  return [...(selection ?? [])]
    .sort(([left], [right]) => (left < right ? -1 : 1))
    .flatMap(([name, branch]) => {
      return branch === true ? [[name]] : pathsOf(branch).map((path) => [name, ...path]);
    });
}
