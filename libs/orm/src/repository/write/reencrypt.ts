import type { ColumnField } from '../../metadata/catalog';
import { allOf, compare, isNull, not } from '../../query/ast/condition';
import { bound } from '../../query/ast/expression';
import { Params } from '../../query/ast/parameters';
import { rowSet, WRITE_LOCK } from '../../query/ast/row-set';
import { throwQueryError } from '../../query/parse/arguments';
import { parseOwnKey } from '../../query/parse/keys';
import type { Context, Runtime } from '../core/runtime';
import { fetchAll } from '../read/execute';
import { getSelection } from '../read/options';
import { checkCanWrite, writeScopeFor } from './access';
import { updateEach } from './update/execute';

const BATCH_SIZE = '1000';

/** Writes every value under an older key again under the first one, a batch to a transaction. Gives their number. */
export async function reencrypt({ runtime, model }: Context): Promise<number> {
  const fields = model.kinds.flatMap((subclass) =>
    subclass.stored.filter(
      (field): field is ColumnField =>
        field.kind === 'column' &&
        field.options.encrypt === true &&
        (subclass === model || !subclass.parent!.fields.has(field.name)),
    ),
  );
  if (fields.length === 0)
    throwQueryError(model, undefined, 'has no encrypted field, so there is nothing to encrypt again.');
  checkCanWrite({ runtime, model });
  let total = 0;
  for (const field of fields) {
    for (let count = -1; count !== 0; total += count) {
      count = await runtime.connection.transaction(() => reencryptBatch(runtime, field));
    }
  }
  return total;
}

async function reencryptBatch(runtime: Runtime, field: ColumnField): Promise<number> {
  const { model, name } = field;
  const params = new Params();
  const stale = allOf([
    not(isNull(field)),
    not(compare(field, 'Like', bound(params.add(`${runtime.keyring.prefix}%`)))),
    writeScopeFor(runtime, model),
  ]);
  const selection = getSelection({ model }, { select: [name] }, params);
  const query = { ...rowSet(model, stale, 'unfiltered'), selection, take: params.add(BATCH_SIZE), lock: WRITE_LOCK };
  const rows = (await fetchAll(runtime, { query, params })).map((instance) => ({
    texts: parseOwnKey(model, instance),
    changes: [{ field, texts: [runtime.encode(field, instance[name])] }],
  }));
  if (rows.length > 0)
    await updateEach(runtime, {
      model,
      visibility: 'unfiltered',
      by: model.key,
      rows,
      returning: [],
      keepVersion: true,
    });
  return rows.length;
}
