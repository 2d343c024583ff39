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

/** The repository keeps hidden values non-enumerable; this also covers one that the program has just assigned. */
export function omitHiddenFromJson(prototype: object): void {
  if ('toJSON' in prototype) return;
  Object.defineProperty(prototype, 'toJSON', { value: toJSON, writable: true, configurable: true });
}

/** Whether a `toJSON` method is this one, and not a user's. */
export function isGeneratedToJson(method: unknown): boolean {
  return method === toJSON;
}
