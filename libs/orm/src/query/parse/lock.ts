import type { ModelInfo } from '../../metadata/catalog';
import { isPlainObject } from '../../util/objects';
import type { RowLock } from '../ast/row-set';
import { checkCallOptions, parseFlag, throwQueryError } from './arguments';

export function parseLock(model: ModelInfo, given: unknown, inTransaction: boolean): RowLock {
  const lock = isPlainObject(given) ? given : { mode: given };
  checkCallOptions(model, 'lock', lock, ['mode', 'skipLocked', 'noWait']);
  const { mode = 'update' } = lock;
  if (mode !== 'update' && mode !== 'share') throwQueryError(model, undefined, "takes 'update' or 'share' as a lock.");
  const [skipLocked, noWait] = [
    parseFlag(model, 'skipLocked', lock.skipLocked),
    parseFlag(model, 'noWait', lock.noWait),
  ];
  if (skipLocked && noWait) throwQueryError(model, undefined, 'takes skipLocked or noWait in a lock, not both.');
  if (!inTransaction) {
    throwQueryError(
      model,
      undefined,
      'cannot be locked outside a transaction, where the lock would end at once. Use orm.transaction.',
    );
  }
  return { strength: mode, ifLocked: skipLocked ? 'skip' : noWait ? 'fail' : undefined };
}
