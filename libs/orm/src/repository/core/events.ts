import { ModelError } from '../../errors';
import type { ModelInfo } from '../../metadata/catalog';
import type { HookEvent } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { suggestName } from '../../util/strings';

interface EventBase {
  /** The class of the row, or for a bulk call that of the repository. It may be a subclass of the one listened to. */
  readonly model: Class;
}

interface RowEvent<T> extends EventBase {
  readonly instance: T;
}

interface UpdateEvent<T> extends RowEvent<T> {
  /** The names of the fields that change. */
  readonly changed: readonly string[];
}

interface BulkEvent extends EventBase {
  readonly where: unknown;
  readonly count: number;
}

interface LinkEvent<T> extends EventBase {
  /** The relation that changes. */
  readonly field: string;
  /** The instance that was given, or one that holds only the key. */
  readonly owner: T;
  /** Before a change, the targets that were asked for. After it, only those whose link changed. */
  readonly targets: readonly object[];
}

/** What a listener gets, by event. */
export interface ModelEvents<T = object> {
  beforeInsert: RowEvent<T>;
  afterInsert: RowEvent<T>;
  beforeUpdate: UpdateEvent<T>;
  afterUpdate: UpdateEvent<T>;
  beforeDelete: RowEvent<T>;
  afterDelete: RowEvent<T>;
  afterUpdateMany: BulkEvent & { readonly patch: object };
  afterDeleteMany: BulkEvent;
  beforeLink: LinkEvent<T>;
  afterLink: LinkEvent<T>;
  beforeUnlink: LinkEvent<T>;
  afterUnlink: LinkEvent<T>;
}

/** The events of `orm.on` and `@OnModelEvent`. */
export type ModelEventName = keyof ModelEvents;

/** What a listener of the event `E` on the model `T` gets. */
export type ModelEvent<T = object, E extends ModelEventName = ModelEventName> = E extends unknown
  ? ModelEvents<T>[E] & { readonly event: E }
  : never;

const EVENT_NAMES = [
  ...['Insert', 'Update', 'Delete', 'Link', 'Unlink'].flatMap((write) => [`before${write}`, `after${write}`]),
  ...['afterUpdateMany', 'afterDeleteMany'],
];

interface Subscription {
  readonly model: Class;
  readonly event: ModelEventName;
  readonly listener: (event: never) => unknown;
}

type Hooked = Record<string, (changed?: readonly string[]) => unknown>;

/** Runs a model's hook methods, those of ancestors first, and then the listeners in the order that they came. */
export class Events {
  private subscriptions: readonly Subscription[] = [];

  subscribe(subscription: Subscription): () => void {
    const { model, event, listener } = subscription;
    if (!EVENT_NAMES.includes(event)) {
      throw new ModelError(`There is no event "${event}". ${suggestName(String(event), EVENT_NAMES)}`, {
        model: model.name,
      });
    }
    if (typeof listener !== 'function')
      throw new ModelError(`The listener of ${model.name}'s ${event} is no function.`);
    const isSame = (one: Subscription): boolean =>
      one.model === model && one.event === event && one.listener === listener;
    if (!this.subscriptions.some(isSame)) this.subscriptions = [...this.subscriptions, subscription];
    return () => void (this.subscriptions = this.subscriptions.filter((one) => !isSame(one)));
  }

  /** Whether a hook or a listener exists for one of the events for a row of exactly this model. */
  hasListeners(model: ModelInfo, first: ModelEventName, second: ModelEventName = first): boolean {
    if (model.hooks[first as HookEvent]?.length || model.hooks[second as HookEvent]?.length) return true;
    return this.subscriptions.some(
      (one) => (one.event === first || one.event === second) && model.lineage.includes(one.model),
    );
  }

  async emit<E extends ModelEventName>(
    model: ModelInfo,
    event: E,
    details: Omit<ModelEvents[E], 'model'>,
  ): Promise<void> {
    const { instance, changed } = details as Partial<UpdateEvent<Hooked>>;
    for (const method of model.hooks[event as HookEvent] ?? []) await instance![method](changed);
    for (const one of this.subscriptions) {
      if (one.event !== event || !model.lineage.includes(one.model)) continue;
      await one.listener({ event, model: model.class, ...details } as never);
    }
  }
}
