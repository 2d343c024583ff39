// The messages of a repository's `ValidationError`, as a client should read them.
import type { ValidationError } from '../../errors';
import type { Class } from '../../model/markers';
import { getExposure } from '../decorators/transformer-storage';
import { findModelInfo } from '../tree/catalogs';
import { getFields, isValue } from '../tree/model-fields';

const modelsByName = new Map<string, WeakRef<Class>>();

/** An error has only the name of its model. */
export function recordModelName(name: string, model: Class): void {
  modelsByName.set(name, new WeakRef(model));
}

function toJsonPath(model: Class | undefined, [name, ...rest]: readonly string[]): string[] {
  if (name === undefined) return [];
  if (/^\d+$/.test(name)) return [name, ...toJsonPath(model, rest)];
  const classes = model ? [model, ...(findModelInfo(model)?.kinds.map((subclass) => subclass.class) ?? [])] : [];
  const field = classes.map((one) => getFields(one).get(name)).find(Boolean);
  if (!field) return [name, ...rest];
  return [getExposure(field).key, ...toJsonPath(isValue(field) ? undefined : field.target(), rest)];
}

/** Each message starts with the field's names in JSON. A last one tells of the issues that were cut. */
export function listIssueMessages({ issues, model, omitted }: ValidationError): string[] {
  const type = modelsByName.get(model ?? '')?.deref();
  const messages = issues.map(({ path, message }) =>
    message.startsWith(path) ? toJsonPath(type, path.split('.')).join('.') + message.slice(path.length) : message,
  );
  return omitted > 0 ? [...messages, `and ${omitted} more`] : messages;
}
