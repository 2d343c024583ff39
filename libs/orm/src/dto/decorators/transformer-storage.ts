// Reads what users wrote with class-transformer's decorators. It has no public way to do so.
import {
  type ClassTransformOptions,
  type ExcludeMetadata,
  type ExposeMetadata,
  TransformationType,
  type TransformMetadata,
  type TypeMetadata,
} from 'class-transformer';
// @ts-expect-error -- the package has no types at this path, which @nestjs/mapped-types reads too
import { defaultMetadataStorage } from 'class-transformer/cjs/storage.js';
import type { Class } from '../../model/markers';
import { getOrInsert } from '../../util/memoize';

type ByProperty<M> = Map<object, Map<string, M>>;

interface Storage {
  readonly _typeMetadatas: ByProperty<TypeMetadata>;
  readonly _transformMetadatas: ByProperty<TransformMetadata[]>;
  readonly _exposeMetadatas: ByProperty<ExposeMetadata>;
  readonly _excludeMetadatas: ByProperty<ExcludeMetadata>;
}

const storage = defaultMetadataStorage as Storage;
const ALL: ByProperty<unknown>[] = [
  storage._typeMetadatas,
  storage._transformMetadatas,
  storage._exposeMetadatas,
  storage._excludeMetadatas,
];

/** A property and the classes whose decorators apply to it, nearest first. */
export interface Decorated {
  readonly name: string;
  readonly decoratedIn: readonly Class[];
}

function nearest<M>(map: ByProperty<M>, { name, decoratedIn }: Decorated): M | undefined {
  for (const type of decoratedIn) {
    const metadata = map.get(type)?.get(name);
    if (metadata) return metadata;
  }
  return undefined;
}

type Direction = 'inbound' | 'outbound';

function appliesTo(direction: Direction, options: { toClassOnly?: boolean; toPlainOnly?: boolean } = {}): boolean {
  if (Boolean(options.toClassOnly) === Boolean(options.toPlainOnly)) return true;
  return direction === (options.toClassOnly ? 'inbound' : 'outbound');
}

export interface Exposure extends Record<Direction, boolean> {
  readonly key: string;
}

/** The property's name in JSON, and the directions in which `@Exclude` and the groups of `@Expose` let it pass. */
export function getExposure(property: Decorated): Exposure {
  const exclude = nearest(storage._excludeMetadatas, property);
  const expose = nearest(storage._exposeMetadatas, property)?.options;
  const open = !expose?.groups?.length;
  return {
    key: expose?.name ?? property.name,
    inbound: open && !(exclude && appliesTo('inbound', exclude.options)),
    outbound: open && !(exclude && appliesTo('outbound', exclude.options)),
  };
}

export function findTypeMetadata(property: Decorated): TypeMetadata | undefined {
  return nearest(storage._typeMetadatas, property);
}

/** In the order in which they run. */
export function listTransforms({ name, decoratedIn }: Decorated, direction: Direction): TransformMetadata[] {
  return decoratedIn
    .flatMap((type) => storage._transformMetadatas.get(type)?.get(name) ?? [])
    .reverse()
    .filter(({ options }) => appliesTo(direction, options));
}

export function runTransforms(
  transforms: readonly TransformMetadata[],
  direction: Direction,
  given: unknown,
  obj: object,
  options: ClassTransformOptions = {},
): unknown {
  const type = direction === 'inbound' ? TransformationType.PLAIN_TO_CLASS : TransformationType.CLASS_TO_PLAIN;
  let value = given;
  for (const { transformFn, propertyName: key, options: limits } of transforms) {
    if (limits?.groups?.length && !limits.groups.some((group) => options.groups?.includes(group))) continue;
    value = transformFn({ value, key, obj, type, options });
  }
  return value;
}

/** The properties that carry a decorator in this very class. */
export function transformedNames(type: Class): string[] {
  return ALL.flatMap((map) => [...(map.get(type)?.keys() ?? [])]).filter((name) => name !== undefined);
}

function put<M>(map: ByProperty<M>, target: Class, name: string, metadata: M): void {
  getOrInsert(map, target, () => new Map<string, M>()).set(name, metadata);
}

const NO_OPTIONS = Object.freeze({});

/**
 * What `@Expose`, `@Type` and `@Transform` record, for a property that has none of them yet. The decorators take
 * several times as long, which shows at start-up.
 */
export function addGenerated(
  target: Class,
  { name: propertyName, key }: { name: string; key: string },
  typeFunction: TypeMetadata['typeFunction'],
  transformFn: TransformMetadata['transformFn'],
): void {
  const options = NO_OPTIONS;
  const metadata = { target, propertyName, typeFunction, reflectedType: undefined, transformFn, options };
  put(
    storage._exposeMetadatas,
    target,
    propertyName,
    key === propertyName ? metadata : { ...metadata, options: { name: key } },
  );
  put(storage._typeMetadatas, target, propertyName, metadata);
  put(storage._transformMetadatas, target, propertyName, [metadata]);
}

export function isGeneratedTransform({ options }: TransformMetadata): boolean {
  return options === NO_OPTIONS;
}

export function forgetTransforms(type: Class, name: string): void {
  for (const map of ALL) map.get(type)?.delete(name);
}

/** Gives `target` the decorators that apply to a property. */
export function copyTransforms(property: Decorated, target: Class): void {
  const { name, decoratedIn } = property;
  for (const map of ALL) {
    const found = decoratedIn.flatMap((type) => map.get(type)?.get(name) ?? []);
    if (found.length > 0) put(map, target, name, map === storage._transformMetadatas ? found : found[0]);
  }
}
