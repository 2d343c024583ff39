// The type of a derived field. A DTO is made before its connection opens, and maybe before the path's models are loaded.
import { findDerivedFunction, findDerivedType, type TypedValue } from '../../metadata/aggregate-types';
import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { getValueType } from '../../model/value-type';
import { getMembers } from '../../scanner/members';
import { splitPath } from '../../util/field-path';
import { findModelInfo } from './catalogs';

/** Stands in while a path cannot be followed. It lets every value through. */
export const UNRESOLVED_TYPE = getValueType('json', {});

/**
 * Undefined for a path through a model that is still being imported, a link row or an undeclared reverse side, until
 * there is a catalog. Also for a wrong path, which the scanner reports.
 */
export function findTypedValue(model: Class, name: string, seen: readonly object[] = []): TypedValue | undefined {
  const scanned = findModelInfo(model)?.fields.get(name);
  if (scanned?.kind === 'column' || scanned?.kind === 'derived') return scanned;
  const declaration = getMembers(model).get(name)?.declaration;
  if (declaration?.kind === 'column')
    return { ...declaration, type: getValueType(declaration.type, declaration.options) };
  if (declaration?.kind !== 'derived' || seen.includes(declaration)) return undefined;
  const { options } = declaration;
  const fn = findDerivedFunction(options);
  if (!fn) return options.type && { kind: 'derived', type: getValueType(options.type, options) };
  const steps = splitPath(options[fn]!);
  const owner = fn === 'count' || fn === 'exists' ? undefined : steps.slice(0, -1).reduce(findLoadedTarget, model);
  const value = owner && findTypedValue(owner, steps.at(-1)!, [...seen, declaration]);
  const type = findDerivedType(fn, value);
  return type && { kind: 'derived', type, path: { value } };
}

function findLoadedTarget(model: Class | undefined, name: string): Class | undefined {
  const declaration = model && getMembers(model).get(name)?.declaration;
  try {
    const target = declaration && 'target' in declaration ? declaration.target() : undefined;
    return isModelClass(target) ? target : undefined;
  } catch {
    // The class is not initialized yet.
    return undefined;
  }
}
