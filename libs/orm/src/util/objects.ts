export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** Any object but an array. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return isObject(value) && !Array.isArray(value);
}

/** A literal or a class instance that only holds properties: not an array, a Date, a Map or a promise. */
export function isPlainObject(value: unknown): value is Record<string, unknown> {
  return (
    isObject(value) &&
    (Object.getPrototypeOf(value) === Object.prototype || Object.prototype.toString.call(value) === '[object Object]')
  );
}

/** The groups come in the order of their first items. */
export function groupBy<Item, Key>(items: readonly Item[], keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

/**
 * `{ ...base, ...more }`, for objects that are many or are read often. V8 gives each copy that gains keys after a leading
 * spread a hidden class of its own, which takes ten times as long and slows down the code that reads it.
 */
export function extend<Base extends object, More extends object>(
  base: Base,
  more: More,
): Omit<Base, keyof More> & More {
  return { ...{}, ...base, ...more };
}
