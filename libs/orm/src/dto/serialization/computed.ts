// Keeps a computed field from working on fields that were not loaded, or on part of a list.
import { QueryError } from '../../errors';
import { isRelation, type ModelInfo } from '../../metadata/catalog';
import { isStoredRow, isTrimmed } from '../../model/row-state';
import { splitPath } from '../../util/field-path';
import { isObject } from '../../util/objects';
import { listClassChain } from '../decorators/validator-metadata';
import { getFields, isHiddenColumn, isValue, type ValueField } from '../tree/model-fields';
import type { Plain } from '../validation/property-rules';

type Path = readonly string[];
type Getter = (this: Plain) => unknown;

const isAbsent = (value: unknown): boolean => value === undefined;

/** The steps of the path up to the first value that `isGap` accepts. */
function findGap(value: unknown, path: Path, isGap: (value: unknown) => boolean, at = 0): Path | undefined {
  if (isGap(value)) return path.slice(0, at);
  if (at === path.length || value === null) return undefined;
  if (!Array.isArray(value))
    return findGap(isObject(value) ? (value as Plain)[path[at]] : undefined, path, isGap, at + 1);
  for (const item of value) {
    const gap = findGap(item, path, isGap, at);
    if (gap) return gap;
  }
  return undefined;
}

/** Reads a computed field for a response: undefined, unless all that it needs is there. */
export function buildComputedGetter(field: ValueField): (row: Plain) => unknown {
  const { name, options } = field;
  const fields = getFields(field.model);
  const columns = [...fields.values()].filter((one) => one.kind === 'column' && !isHiddenColumn(one));
  const needs = options.needs ?? columns.map((one) => one.name);
  const isColumn = (need: string): boolean => fields.get(need)?.kind === 'column';
  const direct = needs.filter(isColumn);
  const paths = needs.filter((need) => !isColumn(need)).map((need) => (fields.has(need) ? [need] : splitPath(need)));
  const isGap = (value: unknown): boolean => isAbsent(value) || isTrimmed(value);
  const mayBeUnset = (need: string): boolean => !options.needs || fields.get(need)!.nullable;

  return (row) => {
    if (Object.hasOwn(row, name)) return row[name];
    try {
      if (paths.some((path) => findGap(row, path, isGap))) return undefined;
      if (direct.every((need) => row[need] !== undefined)) return row[name];
    } catch (error) {
      // It needs another computed field, which has a gap of its own.
      if (error instanceof UnmetNeed && paths.some(([first]) => isComputed(first))) return undefined;
      throw error;
    }
    // An unsaved instance holds all that there is to know about it.
    if (isStoredRow(row) || !direct.every((need) => row[need] !== undefined || mayBeUnset(need))) return undefined;
    try {
      return row[name];
    } catch (error) {
      if (error instanceof TypeError || error instanceof UnmetNeed) return undefined;
      throw error;
    }
  };

  function isComputed(need: string): boolean {
    const other = fields.get(need);
    return other !== undefined && isValue(other);
  }
}

class UnmetNeed extends QueryError {
  override name = 'QueryError';
}

const guarded = new WeakSet<Getter>();

/** Wraps the model's computed getters, so that they fail with the name of what they lack. */
export function guardComputedFields(model: ModelInfo): void {
  for (const field of model.fields.values()) {
    if (field.kind !== 'computed') continue;
    const descriptor = listClassChain(model.class)
      .map((type) => Object.getOwnPropertyDescriptor(type.prototype, field.name))
      .find(Boolean);
    // eslint-disable-next-line @typescript-eslint/unbound-method -- it is called on the row
    const getter = descriptor?.get as Getter | undefined;
    if (!getter || guarded.has(getter)) continue;
    const get = guardGetter(model, field.name, field.options.needs, getter);
    guarded.add(get);
    Object.defineProperty(model.class.prototype, field.name, { ...descriptor, get });
  }
}

function guardGetter(model: ModelInfo, name: string, needs: Path | undefined, getter: Getter): Getter {
  const relations = [...model.fields.values()].filter(isRelation).map((field) => field.name);
  const paths = (needs ?? relations).map((need) => (model.fields.has(need) ? [need] : splitPath(need)));
  const throughRelations = needs ? paths.filter(([first]) => relations.includes(first)) : [];
  const context = { model: model.name, field: name };
  const subject = `${model.name}.${name}`;

  return function get() {
    for (const path of throughRelations) {
      const list = findGap(this, path, isTrimmed)?.join('.');
      if (!list) continue;
      throw new UnmetNeed(`${subject} needs all of "${list}", which Scoped has trimmed. Load the whole list.`, context);
    }
    try {
      return getter.call(this);
    } catch (cause) {
      // A getter that copes with an absent field has returned by now.
      const gaps =
        cause instanceof TypeError ? paths.flatMap((path) => findGap(this, path, isAbsent)?.join('.') ?? []) : [];
      if (gaps.length === 0) throw cause;
      const names = [...new Set(gaps)].map((gap) => `"${gap}"`).join(', ');
      const problem = needs
        ? `needs ${names}, which this instance does not hold. Load it, or name ${name} in select.`
        : `failed on an instance without ${names}. List what it reads in its needs option, and load that.`;
      throw new UnmetNeed(`${subject} ${problem}`, { ...context, cause });
    }
  };
}
