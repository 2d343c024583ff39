// Runs the class-validator decorators that users put on their models' columns.
import { getMetadataStorage, validate, type ValidationError } from 'class-validator';
import type { ValidationIssue } from '../../errors';
import type { ModelInfo } from '../../metadata/catalog';
import type { Class } from '../../model/markers';
import { getUserValidators } from '../../scanner/decorated';
import type { Instance } from '../core/change-tracking';

const ruleClasses = new WeakMap<ModelInfo, Map<string, Class>>();

/**
 * For each validated field, a class that has its rules alone. class-validator would resolve inheritance otherwise than
 * the scanner does, and would run the rules of fields that are not written.
 */
function getRuleClasses(model: ModelInfo): Map<string, Class> {
  let byField = ruleClasses.get(model);
  if (byField) return byField;
  ruleClasses.set(model, (byField = new Map<string, Class>()));
  for (const field of model.stored) {
    const rules = field.kind === 'column' ? getUserValidators(field) : [];
    if (rules.length === 0) continue;
    const target = Object.defineProperty(class {}, 'name', { value: model.name });
    for (const rule of rules) getMetadataStorage().addValidationMetadata({ ...rule, target });
    byField.set(field.name, target);
  }
  return byField;
}

export function hasUserValidators(model: ModelInfo): boolean {
  return getRuleClasses(model).size > 0;
}

/** Checks the fields that `isWritten` accepts. Null and absence are the column's to judge. */
export async function validateWithDecorators(
  model: ModelInfo,
  instance: Instance,
  prefix: string,
  isWritten: (name: string) => boolean,
): Promise<ValidationIssue[]> {
  const issues: ValidationIssue[] = [];
  for (const [name, ruleClass] of getRuleClasses(model)) {
    if (!isWritten(name) || instance[name] === undefined || instance[name] === null) continue;
    const view = Object.create(instance, { constructor: { value: ruleClass } }) as object;
    issues.push(...toIssues(await validate(view, { forbidUnknownValues: false }), prefix));
  }
  return issues;
}

function toIssues(errors: readonly ValidationError[], prefix: string): ValidationIssue[] {
  return errors.flatMap(({ property, constraints = {}, children = [] }) => [
    ...Object.values(constraints).map((message) => ({ path: prefix + property, message: prefix + message })),
    ...toIssues(children, `${prefix}${property}.`),
  ]);
}
