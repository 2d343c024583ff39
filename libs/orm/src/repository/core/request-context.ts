// What is known about the caller, for `Current`.
import { AsyncLocalStorage } from 'node:async_hooks';
import { ContextError } from '../../errors';
import type { ContextSlot, Sql, Text } from '../../query/ast/parameters';
import { isPlainObject } from '../../util/objects';
import { type Lifted, NOTHING_LIFTED } from '../../query/ast/visibility';
import { TENANT } from '../../util/tenant-settings';

type Values = Readonly<Record<string, unknown>>;

interface Scope {
  readonly request?: unknown;
  readonly values?: Values;
  readonly lifted?: Lifted;
}

export class RequestContext {
  private readonly storage = new AsyncLocalStorage<Scope>();

  constructor(readonly fromRequest?: (request: unknown) => object) {}

  /** Asks `fromRequest` anew each time, since a guard may have learnt who the caller is meanwhile. */
  read(): Values {
    const { request, values } = this.storage.getStore() ?? {};
    const own = request === undefined ? undefined : this.fromRequest?.(request);
    if (own instanceof Promise) {
      own.catch(() => undefined);
      throw new ContextError(
        'The option context must be synchronous. Load what it needs in a guard, and put that on the request.',
      );
    }
    return { ...own, ...values };
  }

  withValues<T>(values: object, work: () => T): T {
    if (!isPlainObject(values) || values instanceof Promise || typeof work !== 'function') {
      throw new ContextError(
        'withContext takes an object of values and a function, as in withContext({ user: 7 }, () => work()).',
      );
    }
    const outer = this.storage.getStore();
    // Naming a tenant is how work across tenants turns to one of them.
    const lifted = outer?.lifted && TENANT in values ? { ...outer.lifted, tenant: false } : outer?.lifted;
    return this.storage.run({ request: outer?.request, values: { ...outer?.values, ...values }, lifted }, work);
  }

  /** A request inherits nothing, not even from the code that started the server. One that holds already keeps its values. */
  withRequest<T>(request: unknown, work: () => T): T {
    return this.storage.getStore()?.request === request ? work() : this.storage.run({ request }, work);
  }

  get lifted(): Lifted {
    return this.storage.getStore()?.lifted ?? NOTHING_LIFTED;
  }

  acrossTenants<T>(work: () => T): T {
    return this.lift('acrossTenants', { tenant: true }, work);
  }

  unscoped<T>(work: () => T): T {
    return this.lift('unscoped', { scope: true }, work);
  }

  private lift<T>(call: string, lifted: Partial<Lifted>, work: () => T): T {
    if (typeof work !== 'function') throw new ContextError(`${call} takes a function, as in ${call}(() => work()).`);
    return this.storage.run({ ...this.storage.getStore(), lifted: { ...this.lifted, ...lifted } }, work);
  }

  /** For work that runs later: gives a function that runs it in the context that holds now, if any does. */
  capture(): <T>(work: () => T) => T {
    const scope = this.storage.getStore();
    return (work) => (scope ? this.storage.run(scope, work) : work());
  }

  /** One value, as `convert` makes it. Null stays null. */
  get<T>(
    name: string,
    model: string | undefined,
    convert: (value: unknown) => T,
    values: Values = this.read(),
  ): T | null {
    const value = Object.hasOwn(values, name) ? values[name] : undefined;
    const subject = `${model ?? 'The statement'} needs Current(${JSON.stringify(name)})`;
    if (value === undefined) {
      const fix = 'Return it from the option context, or wrap the call in orm.withContext(…). Give null for nobody.';
      throw new ContextError(`${subject}, which is undefined. ${fix}`, { model });
    }
    try {
      return value === null ? null : convert(value);
    } catch (error) {
      throw new ContextError(`${subject}, whose value does not fit: ${(error as Error).message}`, { model });
    }
  }

  /** The texts of what a statement needs. */
  resolve({ needs = [], model }: Sql): Map<ContextSlot, Text> {
    const values = needs.length > 0 ? this.read() : {};
    return new Map(needs.map((slot) => [slot, this.resolveSlot(slot, model, values)]));
  }

  resolveSlot({ name, isTenant, encode }: ContextSlot, model: string, values: Values = this.read()): Text {
    // An empty header would otherwise be a tenant that all such callers share.
    if (isTenant && (values[name] ?? '') === '') {
      const state = values[name] === '' ? 'empty' : String(values[name]);
      const fix = 'Return it from the option context, or wrap the call in orm.withContext(…) or orm.acrossTenants(…).';
      throw new ContextError(`${model} needs Current("${name}"), which is ${state}. ${fix}`, { model });
    }
    return this.get(name, model, encode, values);
  }
}
