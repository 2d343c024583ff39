// Projects rows onto a view, with a function that is made once for each.
import { ModelError } from '../../errors';
import { LIMITS } from '../../limits';
import { getOrInsert } from '../../util/memoize';
import { runTransforms } from '../decorators/transformer-storage';
import { isHiddenInAnySubclass } from '../tree/catalogs';
import { isValue, keyNamesOf } from '../tree/model-fields';
import { ancestryOf, childOf } from '../tree/node';
import type { Plain } from '../validation/property-rules';
import { computedReaderOf, dumpModels, jsonWriterOf, modelOf, outputsOf } from './values';
import type { View, ViewField } from './view';

/** Hears of a field of a `ResponseDto` that a row does not have. */
export type OnMissing = (path: string) => void;

type Write = (value: unknown, row: Plain, missing: OnMissing, depth: number) => unknown;

interface Step {
  readonly name: string;
  readonly key: string;
  readonly read: ((row: Plain) => unknown) | undefined;
  readonly write: Write | undefined;
  /** The path to report when the row lacks it. */
  readonly expected: string | undefined;
}

type Serializer = (row: Plain, missing: OnMissing, depth: number) => Plain;

const serializers = new WeakMap<View, Serializer>();

/** Takes a row or a list of rows. Anything that is not an object passes as it is. */
export function serialize(view: View, value: unknown, missing: OnMissing): unknown {
  return each(serializerOf(view), value, missing, 0);
}

function each(serializer: Serializer, value: unknown, missing: OnMissing, depth: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!Array.isArray(value)) return serializer(value as Plain, missing, depth);
  return value.map((item) => each(serializer, item, missing, depth));
}

function serializerOf(view: View): Serializer {
  return getOrInsert(serializers, view, () => {
    const own = projection(view.fields.map(stepOf));
    if (!view.variants) return own;
    const { name } = view.variants.discriminator;
    const kinds = new Map([...view.variants.views].map(([value, variant]) => [value, serializerOf(variant)]));
    return (row, missing, depth) => (kinds.get(row[name] as string) ?? own)(row, missing, depth);
  });
}

/** Generated code has a property access of its own for each field, which V8 runs several times faster than a loop. */
function projection(steps: readonly Step[]): Serializer {
  const lines = steps.map(({ name, key, read, write, expected }, index) => {
    const step = `steps[${index}]`;
    const written = write ? `value === null ? null : ${step}.write(value, row, missing, depth)` : 'value';
    return `value = ${read ? `${step}.read(row)` : `row[${JSON.stringify(name)}]`};
      if (value !== undefined) result[${JSON.stringify(key)}] = ${written};
      ${expected === undefined ? '' : `else missing(${step}.expected);`}`;
  });
  const body = `return (row, missing, depth) => { const result = {}; let value; ${lines.join('\n')} return result; };`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval -- it embeds only names, as JSON strings
  return (new Function('steps', body) as (steps: readonly Step[]) => Serializer)(steps);
}

function stepOf(field: ViewField): Step {
  const { name, key, property } = field;
  const warns = property?.shape.kind === 'ResponseDto';
  const above = warns ? ancestryOf(property.shape).flatMap(({ via }) => via?.name ?? []) : [];
  const expected = warns ? [...above.reverse(), name].join('.') : undefined;
  return { name, key, read: readerOf(field), write: writerOf(field), expected };
}

function readerOf({ name, property, getter }: ViewField): Step['read'] {
  if (getter) return (row) => getter.call(row);
  if (property?.field.kind === 'computed') return computedReaderOf(property.field);
  if (property && !isHiddenInAnySubclass(property.field.model, name)) return undefined;
  // Only the row's own model can say whether this is hidden.
  return (row) => {
    const model = modelOf(row);
    const output = model && outputsOf(model).get(name);
    return output === null ? undefined : output?.read ? output.read(row) : row[name];
  };
}

function writerOf(field: ViewField): Write | undefined {
  const { name, property, transforms } = field;
  if (transforms.length > 0) return (value, row) => dumpModels(runTransforms(transforms, 'outbound', value, row));
  if (field.nested) return nestedWriter(field);
  if (property && isValue(property.field)) return jsonWriterOf(property.field);
  return (value, row) => {
    const model = typeof value === 'object' ? modelOf(row) : undefined;
    const output = model && outputsOf(model).get(name);
    return output ? output.write(value, row, [row]) : dumpModels(value);
  };
}

function nestedWriter({ name, nested, property }: ViewField): Write {
  const key = property ? keyNamesOf(childOf(property).model) : [];
  let serializer: Serializer | undefined;
  return (value, _, missing, depth) => {
    if (depth >= LIMITS.inputDepth) {
      const fix = 'If its objects hold each other, give the nested ones a class without that property.';
      throw new ModelError(`A response is nested more than ${LIMITS.inputDepth} levels deep at "${name}". ${fix}`);
    }
    // A relation may still be the bare key that a request gave.
    const rows = typeof value !== 'object' && key.length === 1 ? { [key[0]]: value } : value;
    return each((serializer ??= serializerOf(nested!())), rows, missing, depth + 1);
  };
}
