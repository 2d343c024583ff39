// Runs the class-validator decorators that users put on their models' columns.
import { getMetadataStorage, validate, type ValidationError } from 'class-validator';
import type { ValidationIssue } from '../../errors';
import { isStored, type ModelInfo, type StoredField } from '../../metadata/catalog';
import type { Class } from '../../model/markers';
import { getUserValidators } from '../../scanner/decorated';
import { memoize } from '../../util/memoize';
import type { Instance } from '../core/change-tracking';

/**
 * For each validated field, a class that has its rules alone. class-validator would resolve inheritance otherwise than
 * the scanner does, and would run the rules of fields that are not written.
 */
const getRuleClasses = memoize((model: ModelInfo): Map<string, Class> => {
  const byField = new Map<string, Class>();
  for (const field of model.stored) {
    const rules = field.kind === 'column' ? getUserValidators(field) : [];
    if (rules.length === 0) continue;
    const target = Object.defineProperty(class {}, 'name', { value: model.name });
    for (const rule of rules) getMetadataStorage().addValidationMetadata({ ...rule, target });
    byField.set(field.name, target);
  }
  return byField;
});

export function hasUserValidators(model: ModelInfo): boolean {
  return getRuleClasses(model).size > 0;
}

export function hasUserValidator({ model, name }: StoredField): boolean {
  return getRuleClasses(model).has(name);
}

export interface ValidationTarget {
  readonly model: ModelInfo;
  readonly instance: Instance;
  readonly prefix: string;
  /** The fields to check. By default all. */
  readonly written?: readonly string[];
  /** Whether the instance lacks the value that a stored field will have. */
  readonly lacks?: (name: string) => boolean;
}

/**
 * Null and absence are the column's to judge. Gives undefined if a rule read a field that the instance lacks, since its
 * verdict would then be about another row than the one to be stored.
 */
export async function validateWithDecorators(
  { model, instance, prefix, written, lacks }: ValidationTarget,
  skips: (name: string) => boolean,
): Promise<ValidationIssue[] | undefined> {
  const issues: ValidationIssue[] = [];
  let isIncomplete = false;
  for (const [name, ruleClass] of getRuleClasses(model)) {
    if (written?.includes(name) === false || skips(name) || (instance[name] ?? null) === null) continue;
    const view = new Proxy(instance, {
      get(target, property, receiver): unknown {
        if (property === 'constructor') return ruleClass;
        const field = property === name ? undefined : model.fields.get(property as string);
        if (field && isStored(field) && lacks?.(field.name)) isIncomplete = true;
        return Reflect.get(target, property, receiver);
      },
    });
    try {
      issues.push(...toIssues(await validate(view, { forbidUnknownValues: false }), prefix));
    } catch (error) {
      if (!isIncomplete) throw error;
    }
    if (isIncomplete) return undefined;
  }
  return issues;
}

function toIssues(errors: readonly ValidationError[], prefix: string): ValidationIssue[] {
  return errors.flatMap(({ property, constraints = {}, children = [] }) => [
    ...Object.values(constraints).map((message) => ({ path: prefix + property, message: prefix + message })),
    ...toIssues(children, `${prefix}${property}.`),
  ]);
}
