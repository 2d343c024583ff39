import { Global, Inject, Module, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost, LazyModuleLoader, ModuleRef, ModulesContainer } from '@nestjs/core';
import { isObject } from '../util/objects';
import { Connections } from './connections';
import { OrmHealthIndicator } from './health-indicator';
import { httpProviders } from './http/providers';
import { subscribeListeners } from './model-events';
import { RequestScope } from './request-scope';
import { bindTransactional } from './transactional';

type NestModule = NonNullable<ReturnType<ModulesContainer['get']>>;

const ORMS = Symbol('all connections');

/** What an app needs once, however many connections it has. */
@Global()
@Module({
  providers: [
    Connections,
    OrmHealthIndicator,
    { provide: ORMS, inject: [Connections], useFactory: (connections: Connections) => connections.all },
    ...httpProviders(ORMS),
    {
      provide: RequestScope,
      inject: [ORMS, HttpAdapterHost],
      useFactory: (...dependencies: ConstructorParameters<typeof RequestScope>) => new RequestScope(...dependencies),
    },
  ],
  exports: [Connections, OrmHealthIndicator],
})
export class OrmCoreModule implements OnModuleInit, OnApplicationShutdown {
  private readonly bound = new WeakSet<object>();

  constructor(
    @Inject(Connections) private readonly connections: Connections,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
    @Inject(LazyModuleLoader) private readonly lazyLoader: LazyModuleLoader,
    @Inject(RequestScope) private readonly requestScope: RequestScope,
  ) {
    // Nest starts modules from the greatest distance down and stops them in reverse. Global modules tie, and theirs
    // may use the database in any hook.
    for (const module of modules.values()) if (module.metatype === OrmCoreModule) module.distance = Infinity;
  }

  /** Nest calls this before it adds the middleware of any module. */
  configure(): void {
    this.requestScope.install();
  }

  onModuleInit(): void {
    this.requestScope.reenterAfterMiddleware();
    this.bindProviders(this.modules.values());
    // A lazily loaded module gets no lifecycle hook, and Nest announces it nowhere.
    const load = this.lazyLoader.load.bind(this.lazyLoader);
    this.lazyLoader.load = async (...args) => {
      const reference = await load(...args);
      // Only this module and its imports are sure to be built: another load may be under way.
      const built = new Set(
        [...this.modules.values()].filter((one) => one.providers.get(ModuleRef)?.instance === reference),
      );
      for (const module of built) for (const imported of module.imports) built.add(imported);
      this.bindProviders(built);
      return reference;
    };
  }

  private bindProviders(modules: Iterable<NestModule>): void {
    for (const module of modules) {
      for (const wrapper of [...module.providers.values(), ...module.controllers.values()]) {
        const instance: unknown = wrapper.instance;
        if (wrapper.isAlias || !isObject(instance) || this.bound.has(instance)) continue;
        const singleton = wrapper.isDependencyTreeStatic() && !wrapper.isTransient;
        subscribeListeners(instance, singleton, [...this.connections.byName.values()]);
        if (singleton) bindTransactional(instance, this.connections.byName);
        this.bound.add(instance);
      }
    }
  }

  /** The last hook, after the HTTP server has finished its requests. */
  onApplicationShutdown(): Promise<void> {
    return this.connections.close();
  }
}
