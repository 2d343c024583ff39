import { forwardRef, Inject, type InjectionToken } from '@nestjs/common';
import { DEFAULT_CONNECTION } from '../connection/options';
import { ModelError } from '../errors';
import { isConcreteModel, isModelClass } from '../model/declarations';
import type { Class } from '../model/markers';
import { Orm } from '../orm/orm';
import { memoize } from '../util/memoize';

// Nest shows the description when the provider is missing, so it says where one comes from.
const repositoryToken = memoize(({ name }: Class): symbol =>
  Symbol(`Repository<${name}> of OrmModule.forFeature([${name}])`),
);

/**
 * The token of a model's repository, for `overrideProvider` and `inject`. Two classes with one name have two tokens.
 *
 * @example
 * const fake = { provide: getRepositoryToken(Item), useValue: { find: async () => [] } };
 */
export function getRepositoryToken(model: Class): symbol {
  if (typeof model !== 'function') throwNoRepository(model);
  return repositoryToken(model);
}

/**
 * The token of a connection's `Orm`. That of the default connection is the class `Orm` itself.
 *
 * @example
 * const audit = app.get<Orm>(getOrmToken('audit'));
 */
export function getOrmToken(name: string = DEFAULT_CONNECTION): InjectionToken<Orm> {
  return name === DEFAULT_CONNECTION ? Orm : `Orm<${name}>`;
}

/**
 * Injects the repository of a model that `forRoot` or an imported `forFeature` lists.
 *
 * @example
 * ```ts
 * @Injectable()
 * class ItemsService {
 *   constructor(@InjectRepository(Item) private readonly items: Repository<Item>) {}
 * }
 * ```
 */
export function InjectRepository(model: Class): PropertyDecorator & ParameterDecorator {
  // Nest calls a forward reference at bootstrap, where this error replaces its own about a missing provider.
  return Inject(isConcreteModel(model) ? getRepositoryToken(model) : forwardRef(() => throwNoRepository(model)));
}

/**
 * Injects the `Orm` of a named connection. The default one needs no decorator.
 *
 * @example
 * ```ts
 * @Injectable()
 * class AuditService {
 *   constructor(@InjectOrm('audit') private readonly orm: Orm) {}
 * }
 * ```
 */
export function InjectOrm(name?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getOrmToken(name));
}

export function throwNoRepository(model: unknown): never {
  if (typeof model !== 'function') {
    const hint = model === undefined ? ' A circular import can leave a class undefined while its file loads.' : '';
    throw new ModelError(`Expected a model class, but got ${model === null ? 'null' : typeof model}.${hint}`);
  }
  const { name } = model as Class;
  const reason = isModelClass(model) ? 'abstract' : 'a mixin or a class without @Model';
  throw new ModelError(`${name} is ${reason}, so it has no repository. Use a concrete model that extends it.`, {
    model: name,
  });
}
