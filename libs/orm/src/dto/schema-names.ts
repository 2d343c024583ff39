// Swagger keeps one schema per name, so two shapes under one name would silently overwrite each other.
import { ModelError } from '../errors';
import type { Class } from '../model/markers';
import { getOrInsert } from '../util/memoize';
import { documented } from './classes';
import {
  classIn,
  classSchemaOf,
  documentationOf,
  documentedNames,
  EXTRA_MODELS,
  hasInventedName,
  schemaNameOf,
  withName,
} from './decorators/swagger-storage';
import { generatedPropertiesOf } from './decorators/validator-metadata';
import { isValue } from './tree/model-fields';

function referencesOf(type: Class): Class[] {
  const extra = (Reflect.getMetadata(EXTRA_MODELS, type) ?? []) as unknown[];
  const generated = generatedPropertiesOf(type);
  const mayRefer = (name: string): boolean => {
    const field = generated.get(name)?.field;
    return !field || !isValue(field) || field.type.name === 'json';
  };
  const options = documentedNames(type)
    .filter(mayRefer)
    .map((name) => documentationOf(type, name)?.type);
  return [...options, ...extra].flatMap((option) => classIn(option) ?? []);
}

function fingerprintOf(type: Class, above: readonly Class[] = []): string {
  if (above.includes(type)) return '';
  const { name, ...keywords } = classSchemaOf(type) ?? {};
  const properties = documentedNames(type).map((property) => [property, documentationOf(type, property)]);
  return JSON.stringify([keywords, properties], (_, value: unknown) => {
    if (typeof value === 'bigint') return String(value);
    const nested = typeof value === 'function' ? classIn(value) : undefined;
    return nested ? `${schemaNameOf(nested)} ${fingerprintOf(nested, [...above, type])}` : value;
  });
}

/** Completes the schemas that routes refer to and those below them, and gives every shape a name of its own. */
export function settleSchemas(roots: Iterable<Class>): void {
  const all = new Set(roots);
  for (const type of all) for (const nested of referencesOf(documented(type))) all.add(nested);
  const byName = new Map<string, Class[]>();
  for (const type of all) getOrInsert(byName, schemaNameOf(type), () => []).push(type);

  for (const [name, rivals] of [...byName]) {
    if (rivals.length === 1) continue;
    const chosen = rivals.filter((type) => !hasInventedName(type));
    const ours = chosen.some((type) => generatedPropertiesOf(type).size > 0);
    if (ours && new Set(chosen.map((type) => fingerprintOf(type))).size > 1) {
      const fix = 'Rename one of the classes, or give it another `name` option.';
      throw new ModelError(`Two DTOs with different fields have the OpenAPI name "${name}". ${fix}`);
    }
    const names = new Map([[fingerprintOf(chosen[0] ?? rivals[0]), name]]);
    for (const type of rivals.filter(hasInventedName)) {
      const free = getOrInsert(names, fingerprintOf(type), () => {
        let count = 2;
        while (byName.has(`${name}${count}`)) count++;
        byName.set(`${name}${count}`, [type]);
        return `${name}${count}`;
      });
      withName(type, free);
    }
  }
}
