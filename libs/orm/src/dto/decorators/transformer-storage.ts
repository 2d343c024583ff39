// Reads what users wrote with class-transformer's decorators. It has no public way to do so.
import { createRequire } from 'node:module';
import {
  type ClassTransformOptions,
  Exclude,
  type ExcludeMetadata,
  Expose,
  type ExposeMetadata,
  Transform,
  TransformationType,
  type TransformMetadata,
  Type,
  type TypeMetadata,
} from 'class-transformer';
import { ConfigurationError } from '../../errors';
import type { Class } from '../../model/markers';
import { getOrInsert } from '../../util/memoize';
import { perCatalog } from '../tree/catalogs';

type ByProperty<M> = Map<object, Map<string, M>>;

/**
 * Finds the map that a decorator writes to, by watching it decorate a class. Importing the storage by its path would
 * give the CommonJS build's, while a bundler gives the app the ES module build, which has a storage of its own.
 */
function findStorageMap<M>(decorate: PropertyDecorator): ByProperty<M> {
  class Probe {}
  const maps: ByProperty<M>[] = [];
  const original = Object.getOwnPropertyDescriptor(Map.prototype, 'set')!;
  function set(this: ByProperty<M>, key: unknown, value: unknown): unknown {
    if (key === Probe) maps.push(this);
    return Reflect.apply(original.value as () => unknown, this, [key, value]);
  }
  Reflect.defineProperty(Map.prototype, 'set', { ...original, value: set });
  try {
    decorate(Probe.prototype, 'probe');
  } finally {
    Reflect.defineProperty(Map.prototype, 'set', original);
  }
  // With no map, the check at start-up fails.
  return maps[0] ?? new Map<object, Map<string, M>>();
}

const storage = {
  types: findStorageMap<TypeMetadata>(Type(() => Object)),
  transforms: findStorageMap<TransformMetadata[]>(Transform(() => undefined)),
  exposed: findStorageMap<ExposeMetadata>(Expose()),
  excluded: findStorageMap<ExcludeMetadata>(Exclude()),
};
const ALL: ByProperty<unknown>[] = Object.values(storage);

/** The maps of the other copies of class-transformer that Node has loaded, with their files. */
const listOtherCopies = perCatalog((_: typeof storage) =>
  Object.entries(createRequire(process.execPath).cache ?? {}).flatMap(([file, loaded]) => {
    if (!/class-transformer[\\/]cjs[\\/]storage\.js$/.test(file)) return [];
    const other = (loaded?.exports as { defaultMetadataStorage?: object } | undefined)?.defaultMetadataStorage;
    const maps = Object.values(other ?? {}).filter((map): map is ByProperty<unknown> => map instanceof Map);
    return maps.includes(storage.excluded) ? [] : [{ file, maps }];
  }),
);

/** Throws if a class has decorators of a second copy, which the library would not see. */
export function checkOneCopy(classes: readonly Class[]): void {
  for (const { file, maps } of listOtherCopies(storage)) {
    const type = classes.find((one) => maps.some((map) => map.get(one) instanceof Map));
    if (!type) continue;
    throw new ConfigurationError(
      `${type.name} has decorators from a second copy of class-transformer (${file}), so they would be ignored and ` +
        'excluded fields would be sent. Install one copy: see "npm ls class-transformer" and "npm dedupe".',
      { model: type.name },
    );
  }
}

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
  checkOneCopy(property.decoratedIn);
  const exclude = nearest(storage.excluded, property);
  const expose = nearest(storage.exposed, property)?.options;
  const open = !expose?.groups?.length;
  return {
    key: expose?.name ?? property.name,
    inbound: open && !(exclude && appliesTo('inbound', exclude.options)),
    outbound: open && !(exclude && appliesTo('outbound', exclude.options)),
  };
}

export function findTypeMetadata(property: Decorated): TypeMetadata | undefined {
  return nearest(storage.types, property);
}

/** In the order in which they run. */
export function listTransforms({ name, decoratedIn }: Decorated, direction: Direction): TransformMetadata[] {
  return decoratedIn
    .flatMap((type) => storage.transforms.get(type)?.get(name) ?? [])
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

/** Decorates a property that has no decorator of class-transformer yet. */
export function addGenerated(
  target: Class,
  { name, key }: { name: string; key: string },
  typeFunction: TypeMetadata['typeFunction'],
  transformFn: TransformMetadata['transformFn'],
): void {
  const prototype = target.prototype as object;
  Expose(key === name ? NO_OPTIONS : { name: key })(prototype, name);
  Type(typeFunction)(prototype, name);
  Transform(transformFn, NO_OPTIONS)(prototype, name);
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
    if (found.length > 0) put(map, target, name, map === storage.transforms ? found : found[0]);
  }
}
