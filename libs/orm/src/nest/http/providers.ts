import type { InjectionToken, OnModuleInit, Provider } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModulesContainer } from '@nestjs/core';
import { registerCatalog } from '../../dto/for-repository';
import type { HttpOptions } from '../../dto/http-options';
import type { Catalog } from '../../metadata/catalog';
import { addCrudRoutes } from '../crud/add-routes';
import { DtoPipe, isStockPipe } from './dto-pipe';
import { installErrorDispatch, OrmErrorFilter } from './error-filter';
import { prepareMessageHandler } from './messages';
import { checkRouteMetadata } from './metadata-check';
import { ModelInterceptor } from './model-interceptor';
import { prepareRoutes } from './prepare-routes';
import { collectRoutes, getMetadataList, PIPES, type Route } from './routes';

interface HttpSource {
  readonly catalog: Catalog;
  readonly http?: HttpOptions | false;
}

class HttpLayer implements OnModuleInit {
  private readonly routes: readonly Route[];
  private readonly pipe?: DtoPipe;

  constructor(
    sources: readonly HttpSource[],
    private readonly config: ApplicationConfig,
    private readonly modules: ModulesContainer,
    adapterHost: HttpAdapterHost,
  ) {
    checkRouteMetadata();
    for (const { catalog } of sources) registerCatalog(catalog);
    const enabled = sources.every(({ http }) => http !== false);
    addCrudRoutes(modules);
    this.routes = collectRoutes(modules);
    prepareRoutes(this.routes, enabled);
    if (!enabled) return;
    // Whether to install them is known only now, which is too late for APP_PIPE and its like.
    this.pipe = new DtoPipe(Object.assign({}, ...sources.map(({ http }) => http)) as HttpOptions);
    config.addGlobalPipe(this.pipe);
    config.addGlobalInterceptor(new ModelInterceptor());
    config.addGlobalFilter(new OrmErrorFilter(adapterHost));
    installErrorDispatch();
    for (const route of this.routes) if (route.transport) prepareMessageHandler(route, this.pipe);
  }

  /** By now `useGlobalPipes` has been called. */
  onModuleInit(): void {
    const declared = this.routes
      .filter(({ isHttp }) => isHttp)
      .flatMap(({ controller, handler, parameters }) => [
        ...getMetadataList(PIPES, controller),
        ...getMetadataList(PIPES, handler),
        ...parameters.flatMap(({ pipes }) => pipes),
      ]);
    const injected = [...this.modules.values()].flatMap(({ injectables }) =>
      [...injectables.values()].map((wrapper) => wrapper.instance),
    );
    this.pipe?.cooperate(
      this.config.getGlobalPipes().filter(isStockPipe),
      [...declared, ...injected].filter(isStockPipe),
    );
  }
}

/** The HTTP layer of one app. `sources` gives its connections. */
export function httpProviders(sources: InjectionToken): Provider[] {
  return [
    {
      provide: HttpLayer,
      inject: [sources, ApplicationConfig, ModulesContainer, HttpAdapterHost],
      useFactory: (...dependencies: ConstructorParameters<typeof HttpLayer>) => new HttpLayer(...dependencies),
    },
  ];
}
