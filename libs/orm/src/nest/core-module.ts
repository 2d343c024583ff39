import { Global, Inject, Module, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { isObject } from '../util/objects';
import { Connections } from './connections';
import { OrmHealthIndicator } from './health-indicator';
import { httpProviders } from './http/providers';
import { subscribeListeners } from './model-events';
import { bindTransactional } from './transactional';

const ORMS = Symbol('all connections');

/** What an app needs once, however many connections it has. */
@Global()
@Module({
  providers: [
    Connections,
    OrmHealthIndicator,
    { provide: ORMS, inject: [Connections], useFactory: (connections: Connections) => connections.all },
    ...httpProviders(ORMS),
  ],
  exports: [Connections, OrmHealthIndicator],
})
export class OrmCoreModule implements OnModuleInit, OnApplicationShutdown {
  constructor(
    @Inject(Connections) private readonly connections: Connections,
    @Inject(ModulesContainer) private readonly modules: ModulesContainer,
  ) {
    // Nest starts modules from the greatest distance down and stops them in reverse. Global modules tie, and theirs
    // may use the database in any hook.
    for (const module of modules.values()) if (module.metatype === OrmCoreModule) module.distance = Infinity;
  }

  onModuleInit(): void {
    const seen = new Set<unknown>();
    for (const module of this.modules.values()) {
      for (const wrapper of [...module.providers.values(), ...module.controllers.values()]) {
        const instance: unknown = wrapper.instance;
        if (wrapper.isAlias || !isObject(instance) || seen.has(instance)) continue;
        seen.add(instance);
        const singleton = wrapper.isDependencyTreeStatic() && !wrapper.isTransient;
        subscribeListeners(instance, singleton, [...this.connections.byName.values()]);
        if (singleton) bindTransactional(instance, this.connections.byName);
      }
    }
  }

  /** The last hook, after the HTTP server has finished its requests. */
  onApplicationShutdown(): Promise<void> {
    return this.connections.close();
  }
}
