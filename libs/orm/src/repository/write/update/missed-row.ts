import { StaleVersionError } from '../../../errors';
import type { ModelInfo } from '../../../metadata/catalog';
import { equalTo } from '../../../query/ast/condition';
import { Params, type Text } from '../../../query/ast/parameters';
import { rowSet } from '../../../query/ast/row-set';
import { hasScope, type Visibility } from '../../../query/ast/visibility';
import { notFoundError } from '../../core/not-found';
import type { Context } from '../../core/runtime';
import { fetchAll } from '../../read/execute';
import { getSelection } from '../../read/options';
import { checkWritable } from '../access';

export function staleVersionError(model: ModelInfo, key: readonly Text[]): StaleVersionError {
  const message = `${model.name} ${key.join(', ')} has changed since this ${model.version!.name} was read. Read it again and repeat the change.`;
  return new StaleVersionError(message, { model: model.name, field: model.version!.name });
}

/** Why an update or a delete by key matched no row. */
export async function explainMissedRow(
  { runtime, model }: Context,
  key: readonly Text[],
  visibility: Visibility,
  versioned: boolean,
): Promise<Error> {
  if (!versioned && !hasScope(model)) return notFoundError(model, key);
  const params = new Params();
  const query = {
    ...rowSet(model, equalTo(model.key, key, params), visibility),
    selection: getSelection({ model }, { select: [] }, params),
  };
  const found = await fetchAll(runtime, { query, params, primary: true });
  if (found.length > 0) await checkWritable({ runtime, model }, [key]);
  return found.length > 0 && versioned ? staleVersionError(model, key) : notFoundError(model, key);
}
