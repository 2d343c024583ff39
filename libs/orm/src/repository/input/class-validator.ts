// Runs the class-validator decorators that users put on their models' columns.
import { getMetadataStorage, validate, type ValidationError } from 'class-validator';
import type { ValidationIssue } from '../../errors';
import type { Class } from '../../model/markers';
import type { ModelInfo } from '../../metadata/catalog';
import { userValidatorsOf } from '../../scanner/decorated';
import type { Instance } from '../core/change-tracking';

const carriers = new WeakMap<ModelInfo, Map<string, Class>>();

/**
 * For each validated field, a class that has its rules alone. class-validator would resolve inheritance otherwise than
 * the scanner does, and would run the rules of fields that are not written.
 */
function carriersOf(model: ModelInfo): Map<string, Class> {
  let byField = carriers.get(model);
  if (byField) return byField;
  carriers.set(model, (byField = new Map<string, Class>()));
  for (const field of model.stored) {
    const rules = field.kind === 'column' ? userValidatorsOf(field) : [];
    if (rules.length === 0) continue;
    const target = Object.defineProperty(class {}, 'name', { value: model.name });
    for (const rule of rules) getMetadataStorage().addValidationMetadata({ ...rule, target });
    byField.set(field.name, target);
  }
  return byField;
}

export function hasUserValidators(model: ModelInfo): boolean {
  return carriersOf(model).size > 0;
}

/** Checks the fields that `isWritten` accepts. Null and absence are the column's to judge. */
export async function runUserValidators(
  model: ModelInfo,
  instance: Instance,
  prefix: string,
  isWritten: (name: string) => boolean,
): Promise<ValidationIssue[]> {
  const issues: ValidationIssue[] = [];
  for (const [name, carrier] of carriersOf(model)) {
    if (!isWritten(name) || instance[name] === undefined || instance[name] === null) continue;
    const view = Object.create(instance, { constructor: { value: carrier } }) as object;
    issues.push(...issuesOf(await validate(view, { forbidUnknownValues: false }), prefix));
  }
  return issues;
}

function issuesOf(errors: readonly ValidationError[], prefix: string): ValidationIssue[] {
  return errors.flatMap(({ property, constraints = {}, children = [] }) => [
    ...Object.values(constraints).map((message) => ({ path: prefix + property, message: prefix + message })),
    ...issuesOf(children, `${prefix}${property}.`),
  ]);
}
