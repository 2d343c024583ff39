// Serializes rows for a response, with a function that is compiled once for each view.
import { ModelError } from '../../errors';
import { LIMITS } from '../../limits';
import { memoize } from '../../util/memoize';
import { isObject } from '../../util/objects';
import { runTransforms } from '../decorators/transformer-storage';
import { isHiddenInAnySubclass } from '../tree/catalogs';
import { getKeyNames, isValue } from '../tree/model-fields';
import { getChildNode, listAncestry } from '../tree/node';
import type { Plain } from '../validation/property-rules';
import { buildComputedGetter } from './computed';
import { buildJsonWriter, findModelClass, getOutputs, serializeModels } from './values';
import type { View, ViewField } from './view';

/** Called for a field of a `ResponseDto` that a row does not have. */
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

/** Takes a row or a list of rows. Anything that is not an object passes as it is. */
export function serializeView(view: View, value: unknown, missing: OnMissing): unknown {
  return serializeEach(getSerializer(view), value, missing, 0);
}

function serializeEach(serializer: Serializer, value: unknown, missing: OnMissing, depth: number): unknown {
  if (!isObject(value)) return value;
  if (!Array.isArray(value)) return serializer(value as Plain, missing, depth);
  return value.map((item) => serializeEach(serializer, item, missing, depth));
}

const getSerializer = memoize((view: View): Serializer => {
  const own = compileSerializer(view.fields.map(buildStep));
  if (!view.variants) return own;
  const { name } = view.variants.discriminator;
  const bySubclass = new Map([...view.variants.views].map(([value, variant]) => [value, getSerializer(variant)]));
  return (row, missing, depth) => (bySubclass.get(row[name] as string) ?? own)(row, missing, depth);
});

/** Generated code has a property access of its own for each field, which V8 runs several times faster than a loop. */
function compileSerializer(steps: readonly Step[]): Serializer {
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

function buildStep(field: ViewField): Step {
  const { name, key, property } = field;
  const warns = property?.node.kind === 'ResponseDto';
  const above = warns ? listAncestry(property.node).flatMap(({ via }) => via?.name ?? []) : [];
  const expected = warns ? [...above.reverse(), name].join('.') : undefined;
  return { name, key, read: buildFieldGetter(field), write: buildFieldWriter(field), expected };
}

function buildFieldGetter({ name, property, getter }: ViewField): Step['read'] {
  if (getter) return (row) => getter.call(row);
  if (property?.field.kind === 'computed') return buildComputedGetter(property.field);
  if (property && !isHiddenInAnySubclass(property.field.model, name)) return undefined;
  // Only the row's own model can say whether this is hidden.
  return (row) => {
    const model = findModelClass(row);
    const output = model && getOutputs(model).get(name);
    return output === null ? undefined : output?.read ? output.read(row) : row[name];
  };
}

function buildFieldWriter(field: ViewField): Write | undefined {
  const { name, property, transforms } = field;
  if (transforms.length > 0) return (value, row) => serializeModels(runTransforms(transforms, 'outbound', value, row));
  if (field.nested) return buildNestedWriter(field);
  if (property && isValue(property.field)) return buildJsonWriter(property.field);
  return (value, row) => {
    const model = typeof value === 'object' ? findModelClass(row) : undefined;
    const output = model && getOutputs(model).get(name);
    return output ? output.write(value, row, [row]) : serializeModels(value);
  };
}

function buildNestedWriter({ name, nested, property }: ViewField): Write {
  const key = property ? getKeyNames(getChildNode(property).model) : [];
  let serializer: Serializer | undefined;
  return (value, _, missing, depth) => {
    if (depth >= LIMITS.inputDepth) {
      const fix = 'If its objects hold each other, give the nested ones a class without that property.';
      throw new ModelError(`A response is nested more than ${LIMITS.inputDepth} levels deep at "${name}". ${fix}`);
    }
    // A relation may still be the bare key that a request gave.
    const rows = typeof value !== 'object' && key.length === 1 ? { [key[0]]: value } : value;
    return serializeEach((serializer ??= getSerializer(nested!())), rows, missing, depth + 1);
  };
}
