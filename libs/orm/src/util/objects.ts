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
