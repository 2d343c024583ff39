import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { generateDto } from '../factories';

/** A model stands for its `Dto` wherever a response is described. */
export function resolveResponseClass(type: Class): Class {
  return isModelClass(type) ? generateDto('Dto', type) : type;
}
