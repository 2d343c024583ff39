import { ConfigurationError, ModelError } from '../errors';
import type { Class } from '../model/markers';
import type { Orm } from '../orm/orm';
import type { ModelEventName } from '../repository/core/events';
import { throwNoRepository } from './tokens';

interface Subscription {
  readonly model: Class;
  readonly event: ModelEventName;
  readonly method: string | symbol;
}

const SUBSCRIPTIONS = Symbol('model events');

/**
 * Calls a provider's method on an event of the model or of its subclasses. The call is awaited inside the write's
 * transaction, so throwing undoes the write.
 *
 * @example
 * ```ts
 * @Injectable()
 * class StockAlerts {
 *   @OnModelEvent(Item, 'afterUpdate')
 *   check({ instance }: ModelEvent<Item, 'afterUpdate'>) {
 *     if (instance.stock === 0) orm.afterCommit(() => queue.add('sold out', instance.id));
 *   }
 * }
 * ```
 */
export function OnModelEvent(model: Class, event: ModelEventName): MethodDecorator {
  if (typeof model !== 'function') throwNoRepository(model);
  return (target, method) => {
    if (typeof target === 'function') throw new ConfigurationError('@OnModelEvent belongs on an instance method.');
    const others = getSubscriptions(target).filter(
      (other) => other.model !== model || other.event !== event || other.method !== method,
    );
    Reflect.defineMetadata(SUBSCRIPTIONS, [...others, { model, event, method }], target);
  };
}

export function subscribeListeners(instance: object, singleton: boolean, orms: readonly Orm[]): void {
  // All are checked first, so that a lazy load which fails twice subscribes nothing twice.
  const checked = getSubscriptions(instance).map(({ model, event, method }) => {
    const listener = `${instance.constructor.name}.${String(method)}`;
    if (!singleton) {
      throw new ConfigurationError(
        `${listener} has @OnModelEvent, so its class cannot be request-scoped or transient.`,
      );
    }
    const sources = orms.filter((orm) => orm.catalog.models.some(({ lineage }) => lineage.includes(model)));
    if (sources.length === 0) {
      throw new ModelError(`${listener} listens to ${model.name}, which no connection has. Add it to \`models\`.`, {
        model: model.name,
      });
    }
    return { model, event, method, sources };
  });
  const methods = instance as Record<string | symbol, (event: unknown) => unknown>;
  for (const { model, event, method, sources } of checked) {
    for (const orm of sources) orm.on(model, event, (details) => methods[method](details));
  }
}

function getSubscriptions(target: object): Subscription[] {
  return (Reflect.getMetadata(SUBSCRIPTIONS, target) as Subscription[] | undefined) ?? [];
}
