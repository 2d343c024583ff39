import { createParamDecorator, Query, UseInterceptors } from '@nestjs/common';
import type { ClientQuery, Paging } from '../../dto/query-types';
import type { NamesOf, ToOneFields } from '../../model/field-types';
import type { Class } from '../../model/markers';
import type { Orm } from '../../orm/orm';
import type { Repository } from '../../repository/repository';
import { DtoBody } from '../http/dto-body';
import { InjectOrm, InjectRepository } from '../tokens';
import { createRequestInterceptor, type HttpRequest } from './current-request';
import { CRUD_ROUTES, type CrudDefinition, parseDefinition, recordDefinition } from './definition';
import { announceEnhancers } from './enhancers';
import { Operations } from './operations';
import { getResource } from './resource';
import type { CrudClass, CrudOptions } from './types';
import { readUrlKey } from './url-keys';

const ORM = Symbol('orm');

/**
 * The base class of a controller that lists, reads, creates, updates and deletes a model's rows. An override of one of
 * those methods keeps its route, guards, validation and OpenAPI.
 *
 * @example
 * ```ts
 * @Controller('items')
 * class ItemsController extends CrudController(Item, {
 *   response: ItemView,
 *   list: ItemQuery,
 *   create: CreateItem,
 *   update: UpdateItem,
 *   delete: true,
 * }) {}
 * ```
 */
export function CrudController<
  T extends object,
  Response extends Class = never,
  List extends Class<ClientQuery<NoInfer<T>, Paging>> = never,
  Create extends Class = never,
  Update extends Class = never,
  Delete extends boolean = never,
  const Parent extends ToOneFields<T> = never,
  const Lookup extends NamesOf<T, 'column'> = never,
>(
  model: Class<T>,
  options: CrudOptions<NoInfer<T>, Response, List, Create, Update, Delete, Parent, Lookup>,
): CrudClass<T, Response, List, Create, Update, Delete, Parent, Lookup> {
  const definition = parseDefinition(model, options);

  // The routes themselves are added at start-up, when the overrides and the model's key are known.
  class Crud {
    declare repository: Repository<T>;

    set [ORM](orm: Orm) {
      this.repository = orm.repository(model);
    }

    list(query: never): Promise<unknown> {
      return new Operations(definition, this.repository).list(query);
    }

    get(key: never): Promise<unknown> {
      return new Operations(definition, this.repository).get(key);
    }

    create(body: object): Promise<unknown> {
      return new Operations(definition, this.repository).create(body);
    }

    update(key: never, body: object): Promise<unknown> {
      return new Operations(definition, this.repository).update(key, body);
    }

    delete(key: never): Promise<void> {
      return new Operations(definition, this.repository).delete(key);
    }

    whereParent(): Promise<unknown> {
      return new Operations(definition, this.repository).whereParent();
    }
  }

  const { prototype } = Crud;
  for (const route of CRUD_ROUTES) if (!definition.routes.includes(route)) Reflect.deleteProperty(prototype, route);
  if (definition.parent === undefined) Reflect.deleteProperty(prototype, 'whereParent');
  if (definition.connection === undefined) InjectRepository(model)(prototype, 'repository');
  else InjectOrm(definition.connection)(prototype, ORM);
  UseInterceptors(createRequestInterceptor(definition))(Crud);
  declareParameters(prototype, definition);
  announceEnhancers(prototype, definition);
  recordDefinition(Crud, definition);
  return Crud as never;
}

function declareParameters(prototype: object, definition: CrudDefinition): void {
  const Key = createParamDecorator((_, context) => {
    const { model, urlKey } = getResource(definition);
    return readUrlKey(model, urlKey, context.switchToHttp().getRequest<HttpRequest>().params);
  });
  const parameters = {
    list: () => [Query()],
    get: () => [Key()],
    create: () => [DtoBody(definition.create!)],
    update: () => [Key(), DtoBody(definition.update!)],
    delete: () => [Key()],
  };
  for (const route of definition.routes) parameters[route]().forEach((decorate, at) => decorate(prototype, route, at));
}
