// Swagger keeps one schema per name, so two different schemas with one name would silently overwrite each other.
import { ModelError } from '../errors';
import type { Class } from '../model/markers';
import { getOrInsert } from '../util/memoize';
import { ensureDocumented } from './classes';
import {
  documentedNames,
  EXTRA_MODELS,
  findClassSchema,
  findDocumentation,
  getSchemaName,
  hasDefaultName,
  resolveTypeOption,
  withName,
} from './decorators/swagger-storage';
import { collectGeneratedProperties } from './decorators/validator-metadata';
import { isValue } from './tree/model-fields';

function listReferencedClasses(type: Class): Class[] {
  const extra = (Reflect.getMetadata(EXTRA_MODELS, type) ?? []) as unknown[];
  const generated = collectGeneratedProperties(type);
  const mayRefer = (name: string): boolean => {
    const field = generated.get(name)?.field;
    return !field || !isValue(field) || field.type.name === 'json';
  };
  const options = documentedNames(type)
    .filter(mayRefer)
    .map((name) => findDocumentation(type, name)?.type);
  return [...options, ...extra].flatMap((option) => resolveTypeOption(option) ?? []);
}

function computeFingerprint(type: Class, above: readonly Class[] = []): string {
  if (above.includes(type)) return '';
  const { name, ...keywords } = findClassSchema(type) ?? {};
  const properties = documentedNames(type).map((property) => [property, findDocumentation(type, property)]);
  return JSON.stringify([keywords, properties], (_, value: unknown) => {
    if (typeof value === 'bigint') return String(value);
    const nested = typeof value === 'function' ? resolveTypeOption(value) : undefined;
    return nested ? `${getSchemaName(nested)} ${computeFingerprint(nested, [...above, type])}` : value;
  });
}

/** Completes the schemas that routes refer to, nested ones included, and gives each distinct schema a unique name. */
export function finishSchemas(roots: Iterable<Class>): void {
  const all = new Set(roots);
  for (const type of all) for (const nested of listReferencedClasses(ensureDocumented(type))) all.add(nested);
  const byName = new Map<string, Class[]>();
  for (const type of all) getOrInsert(byName, getSchemaName(type), () => []).push(type);

  for (const [name, sameName] of [...byName]) {
    if (sameName.length === 1) continue;
    const chosen = sameName.filter((type) => !hasDefaultName(type));
    const ours = chosen.some((type) => collectGeneratedProperties(type).size > 0);
    if (ours && new Set(chosen.map((type) => computeFingerprint(type))).size > 1) {
      const fix = 'Rename one of the classes, or give it another `name` option.';
      throw new ModelError(`Two DTOs with different fields have the OpenAPI name "${name}". ${fix}`);
    }
    const names = new Map([[computeFingerprint(chosen[0] ?? sameName[0]), name]]);
    for (const type of sameName.filter(hasDefaultName)) {
      const free = getOrInsert(names, computeFingerprint(type), () => {
        let count = 2;
        while (byName.has(`${name}${count}`)) count++;
        byName.set(`${name}${count}`, [type]);
        return `${name}${count}`;
      });
      withName(type, free);
    }
  }
}
