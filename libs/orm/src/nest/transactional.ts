import type { TransactionOptions } from '../connection/contract';
import { DEFAULT_CONNECTION, TRANSACTION_RULES } from '../connection/options';
import { ConfigurationError } from '../errors';
import type { Orm } from '../orm/orm';
import { aName, checkOptions } from '../util/option-rules';
import { InjectOrm } from './tokens';

/** Options of `@Transactional`. */
export interface TransactionalOptions extends TransactionOptions {
  /** The name of the connection, if it is not the default one. */
  connection?: string;
}

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a descriptor's type must match in both directions
type AsyncMethod = (...args: any[]) => Promise<unknown>;

const USED_CONNECTIONS = Symbol('connections of @Transactional');
const getSlot = (connection: string): symbol => Symbol.for(`Orm<${connection}> of @Transactional`);

/**
 * Runs the method in a transaction, or in a savepoint of the one that it is called in.
 *
 * @example
 * ```ts
 * @Injectable()
 * class Warehouse {
 *   @Transactional({ isolation: 'serializable', retries: 3 })
 *   async sell(id: number) {
 *     const { stock } = await items.get(id);
 *     if (stock > 0) await items.update(id, { stock: stock - 1 });
 *   }
 * }
 * ```
 */
export function Transactional(
  options: TransactionalOptions = {},
): <Method extends AsyncMethod>(
  target: object,
  key: string | symbol,
  descriptor: TypedPropertyDescriptor<Method>,
) => void {
  checkOptions(options, { ...TRANSACTION_RULES, connection: aName }, '@Transactional');
  const { connection = DEFAULT_CONNECTION, ...transaction } = options;
  const slot = getSlot(connection);

  return (target, key, descriptor) => {
    const method = descriptor?.value;
    if (typeof method !== 'function' || typeof target === 'function') {
      throw new ConfigurationError('@Transactional belongs on an instance method.');
    }
    // Nest injects the property into instances of any scope, so each one is bound to its own app.
    InjectOrm(connection)(target, slot);
    Reflect.defineMetadata(USED_CONNECTIONS, [...usedConnections(target), connection], target);

    async function inTransaction(
      this: Record<symbol, Orm | undefined> | undefined,
      ...args: unknown[]
    ): Promise<unknown> {
      const orm = this?.[slot];
      if (orm) return orm.transaction(() => method?.apply(this, args), transaction);
      throw new ConfigurationError(
        `${target.constructor.name}.${String(key)} is @Transactional, but this instance has no connection "${connection}". ` +
          'Call it on a provider or controller, after its constructor, in an app that imports OrmModule.forRoot.',
      );
    }
    // Route and Swagger decorators keep their metadata on the function.
    for (const name of Reflect.getOwnMetadataKeys(method)) {
      Reflect.defineMetadata(name, Reflect.getOwnMetadata(name, method), inTransaction);
    }
    Object.defineProperties(inTransaction, { name: { value: method.name }, length: { value: method.length } });
    descriptor.value = inTransaction as typeof method;
  };
}

/** For the providers that Nest does not construct itself: those of `useFactory` and `useValue`. */
export function bindTransactional(instance: object, orms: ReadonlyMap<string, Orm>): void {
  for (const connection of usedConnections(instance)) {
    (instance as Record<symbol, Orm | undefined>)[getSlot(connection)] ??= orms.get(connection);
  }
}

function usedConnections(target: object): string[] {
  return (Reflect.getMetadata(USED_CONNECTIONS, target) as string[] | undefined) ?? [];
}
