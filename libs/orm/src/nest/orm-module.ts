import {
  type DynamicModule,
  type FactoryProvider,
  Module,
  type ModuleMetadata,
  type Provider,
  type Type,
} from '@nestjs/common';
import { DEFAULT_CONNECTION } from '../connection/options';
import { ConfigurationError, ModelDefinitionError } from '../errors';
import { isConcreteModel } from '../model/declarations';
import type { Class } from '../model/markers';
import { ORM_RULES, type OrmOptions } from '../orm/options';
import type { Orm } from '../orm/orm';
import { getInheritedOption } from '../scanner/members';
import { isRecord } from '../util/objects';
import { aFunction, aList, aName, checkOptions, type Rules } from '../util/option-rules';
import { Connections, MODEL_LIST } from './connections';
import { OrmCoreModule } from './core-module';
import { type ModelList, resolveConnection, unknownConnection } from './model-lists';
import { findRepositoryModel } from './repository-of';
import { getOrmToken, getRepositoryToken, throwNoRepository } from './tokens';

/**
 * A provider that makes a connection's options, for `useClass` and `useExisting`.
 *
 * @example
 * ```ts
 * class DatabaseConfig implements OrmOptionsFactory {
 *   createOrmOptions() {
 *     return { url: process.env.DATABASE_URL };
 *   }
 * }
 * OrmModule.forRootAsync({ models: [Item], useClass: DatabaseConfig });
 * ```
 */
export interface OrmOptionsFactory {
  /** `name` is the connection's, so one class can serve several. */
  createOrmOptions(name: string): Omit<OrmOptions, 'name' | 'models'> | Promise<Omit<OrmOptions, 'name' | 'models'>>;
}

/** Options of `OrmModule.forRootAsync`. Nest needs `name` and `models` before any factory runs. */
export interface OrmAsyncOptions extends Pick<OrmOptions, 'name' | 'models'>, Pick<ModuleMetadata, 'imports'> {
  inject?: FactoryProvider['inject'];
  /** Give exactly one of `useFactory`, `useClass` and `useExisting`. */
  useFactory?: FactoryProvider<Omit<OrmOptions, 'name' | 'models'>>['useFactory'];
  /** A class for Nest to instantiate. */
  useClass?: Type<OrmOptionsFactory>;
  /** A provider that one of `imports`, or a global module, exports. */
  useExisting?: Class<OrmOptionsFactory> | string | symbol;
}

const ASYNC_RULES: Rules<OrmAsyncOptions> = {
  name: aName,
  models: aList,
  imports: aList,
  inject: aList,
  useFactory: aFunction,
  useClass: aFunction,
  useExisting: {
    expected: 'a class or another injection token',
    accepts: (value) => ['function', 'string', 'symbol'].includes(typeof value),
  },
};

const OPTIONS = Symbol('options');
const OPTIONS_FACTORY = Symbol('options factory');
const REGISTRATION = Symbol('registration');

/** Opens connections and makes their repositories injectable. */
@Module({})
export class OrmModule {
  /**
   * Opens a connection for the whole app. Import it once for each database.
   *
   * @example
   * ```ts
   * @Module({ imports: [OrmModule.forRoot({ models: [Item] })] })
   * class AppModule {}
   * ```
   */
  static forRoot(options: OrmOptions = {}): DynamicModule {
    checkOptions(options, ORM_RULES, 'OrmModule.forRoot');
    return rootModule({ name: options.name, models: options.models, useFactory: () => options });
  }

  /**
   * The same, with options from a function or a class that can inject providers such as `ConfigService`.
   *
   * @example
   * OrmModule.forRootAsync({
   *   models: [Item],
   *   inject: [ConfigService],
   *   useFactory: (config: ConfigService) => ({ url: config.getOrThrow('DATABASE_URL') }),
   * });
   */
  static forRootAsync(options: OrmAsyncOptions): DynamicModule {
    checkOptions(options, ASYNC_RULES, 'OrmModule.forRootAsync');
    const { useFactory, useClass, useExisting, inject } = options;
    if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1) {
      throw new ConfigurationError(
        'OrmModule.forRootAsync needs useFactory, useClass or useExisting, and only one of them.',
      );
    }
    if (inject && !useFactory) {
      throw new ConfigurationError(
        'OrmModule.forRootAsync: inject belongs to useFactory. A class injects through its constructor.',
      );
    }
    return rootModule(options);
  }

  /**
   * Adds models to their connection and provides their repositories. It also takes subclasses of `RepositoryOf`.
   *
   * @example
   * ```ts
   * @Module({ imports: [OrmModule.forFeature([Item, Category])] })
   * class CatalogModule {}
   * ```
   */
  static forFeature(entries: readonly Class[]): DynamicModule {
    if (!Array.isArray(entries)) throw new ConfigurationError('OrmModule.forFeature takes a list of classes.');
    const classes = entries as Class[];
    const models = [...new Set(classes.map((entry) => findRepositoryModel(entry) ?? entry))];
    for (const model of models) if (typeof model !== 'function') throwNoRepository(model);
    const list = { models: models.filter(isConcreteModel) };
    const providers = [
      ...models.map((model) => repositoryProvider(model, list)),
      ...(classes.filter(findRepositoryModel) as Provider[]),
    ];
    return {
      module: OrmModule,
      providers: [{ provide: MODEL_LIST, useValue: list }, ...providers],
      exports: providers,
    };
  }
}

function rootModule({
  name = DEFAULT_CONNECTION,
  models = [],
  imports = [],
  ...source
}: OrmAsyncOptions): DynamicModule {
  const list: ModelList = { root: name, models };
  for (const model of models) if (typeof model !== 'function') throwNoRepository(model);
  const exported: Provider[] = [
    {
      provide: getOrmToken(name),
      inject: [Connections, OPTIONS],
      useFactory: (connections: Connections, options: unknown) => connections.open(list, fromFactory(options, list)),
    },
    ...list.models.filter(isConcreteModel).map((model) => repositoryProvider(model, list)),
  ];
  return {
    module: OrmModule,
    global: true,
    imports: [OrmCoreModule, ...imports],
    providers: [
      { provide: MODEL_LIST, useValue: list },
      ...optionsProviders(name, source),
      {
        provide: REGISTRATION,
        inject: [Connections, getOrmToken(name)],
        useFactory: (connections: Connections, orm: Orm) => connections.register(name, orm),
      },
      ...exported,
    ],
    exports: exported,
  };
}

function optionsProviders(name: string, { useFactory, inject, useClass, useExisting }: OrmAsyncOptions): Provider[] {
  if (useFactory) return [{ provide: OPTIONS, useFactory, inject }];
  const createOptions = (factory: OrmOptionsFactory): unknown => {
    if (typeof factory?.createOrmOptions === 'function') return factory.createOrmOptions(name);
    throw new ConfigurationError(
      `OrmModule.forRootAsync: the provider of ${useClass ? 'useClass' : 'useExisting'} needs a method createOrmOptions().`,
    );
  };
  return [
    ...(useClass ? [{ provide: OPTIONS_FACTORY, useClass }] : []),
    { provide: OPTIONS, inject: [useExisting ?? OPTIONS_FACTORY], useFactory: createOptions },
  ];
}

/** A factory may return the whole of a shared config, as long as that agrees with the static options. */
function fromFactory(options: unknown, list: ModelList): OrmOptions {
  if (!isRecord(options))
    throw new ConfigurationError(
      'OrmModule.forRootAsync: useFactory must return the options, and so must createOrmOptions().',
    );
  checkOptions(options, ORM_RULES, 'OrmModule.forRootAsync');
  const { name = list.root, models = [] } = options as OrmOptions;
  if (name !== list.root || !models.every((model) => list.models.includes(model))) {
    throw new ConfigurationError('OrmModule.forRootAsync: give name and models beside useFactory, not in its result.');
  }
  return options;
}

function repositoryProvider(model: Class, list: ModelList): Provider {
  const connection = resolveConnection(model, list);
  // A model that names no connection may be listed by several. Its token then means the default one.
  const shared = connection !== DEFAULT_CONNECTION && getInheritedOption(model, 'connection') === undefined;
  const names = shared ? [connection, DEFAULT_CONNECTION] : [connection];
  return {
    provide: getRepositoryToken(model),
    inject: names.map((name) => ({ token: getOrmToken(name), optional: true })),
    useFactory(own?: Orm, preferred?: Orm): unknown {
      if (!isConcreteModel(model)) throwNoRepository(model);
      if (!own) throw new ModelDefinitionError([unknownConnection(model, connection)]);
      return (preferred?.catalog.find(model) ? preferred : own).repository(model);
    },
  };
}
