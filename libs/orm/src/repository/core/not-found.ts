import { NotFoundError } from '../../errors';
import type { ModelInfo } from '../../metadata/catalog';

export function notFoundError(model: ModelInfo, key?: readonly (string | null)[]): NotFoundError {
  const names = model.key.map((field) => field.name).join(', ');
  const which = key ? `with ${names} ${key.join(', ').slice(0, 200)}` : 'that matches';
  return new NotFoundError(`There is no ${model.name} ${which}.`, {
    model: model.name,
    field: key && model.key[0].name,
  });
}
