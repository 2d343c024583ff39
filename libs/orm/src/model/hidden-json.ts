import { getDeclaration, getLineage } from './declarations';
import type { Class } from './markers';

function isDeclaredHidden(model: Class, name: string): boolean {
  for (const ancestor of getLineage(model)) {
    const field = getDeclaration(ancestor).fields.get(name);
    if (field) return field.kind === 'column' && field.options.hidden === true;
  }
  return false;
}

function toJSON(this: object): object {
  return Object.fromEntries(
    Object.entries(this).filter(([name]) => !isDeclaredHidden(this.constructor as Class, name)),
  );
}

const generated = new WeakSet<object>();

/** Gives a class the library's `toJSON`, unless it has or inherits one that a user wrote. */
export function defineToJson(prototype: object, method: (this: never) => object): void {
  if ('toJSON' in prototype && !isGeneratedToJson(prototype.toJSON)) return;
  generated.add(method);
  Object.defineProperty(prototype, 'toJSON', { value: method, writable: true, configurable: true });
}

/** Covers a hidden value until a connection opens and gives the model its full JSON form. */
export function omitHiddenFromJson(prototype: object): void {
  if (!('toJSON' in prototype)) defineToJson(prototype, toJSON);
}

/** Whether a `toJSON` method is the library's, and not a user's. */
export function isGeneratedToJson(method: unknown): boolean {
  return generated.has(method as object);
}
