import { getMetadataStorage } from 'class-validator';
import type { Class } from '../model/markers';

export type ValidatorMetadata = ReturnType<
  ReturnType<typeof getMetadataStorage>['getTargetValidationMetadatas']
>[number];

/** The class-validator rules that the user wrote on a field, with inheritance resolved as the field's own is. */
export function getUserValidators(field: { name: string; decoratedIn: readonly Class[] }): ValidatorMetadata[] {
  return field.decoratedIn
    .toReversed()
    .flatMap((type) => getOwnValidators(type).filter((rule) => rule.propertyName === field.name));
}

/** The rules that this very class declares. */
export function getOwnValidators(type: Class): ValidatorMetadata[] {
  // The public getter scans every decorated class of the process and drops inherited rules, so read the map itself.
  const storage = getMetadataStorage() as unknown as { validationMetadatas: Map<Class, ValidatorMetadata[]> };
  return storage.validationMetadatas.get(type) ?? [];
}
