import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { generate } from '../factories';

/** A model stands for its `Dto` wherever a response is described. */
export function responseClassOf(type: Class): Class {
  return isModelClass(type) ? generate('Dto', type) : type;
}
