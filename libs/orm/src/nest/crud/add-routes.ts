// Gives each CrudController its routes. Nest reads a route from the function that handles it, so an override would
// have none. Each route therefore gets a handler of its own, with what the options and every override declare.
import { Delete, Get, HttpCode, Patch, Post, UseInterceptors } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import { ApiOperation } from '@nestjs/swagger';
import { resolveTypeOption } from '../../dto/decorators/swagger-storage';
import { listClassChain } from '../../dto/decorators/validator-metadata';
import { Paged } from '../../dto/paged';
import { finishQuery } from '../../dto/query-string/query-dto';
import { ConfigurationError } from '../../errors';
import type { Class } from '../../model/markers';
import { isRecord } from '../../util/objects';
import { upperFirst } from '../../util/strings';
import { PARAMETERS } from '../http/prepare-routes';
import { resolveRequestClass } from '../http/request-types';
import { findResponseSerializer, Returns } from '../http/returns';
import { ARGUMENTS, collectClassRoutes, getMetadataList, getRecordedArguments, PARAMETER_TYPES } from '../http/routes';
import { findCurrentRequest } from './current-request';
import { type CrudDefinition, findDefinition } from './definition';
import { documentRoute } from './document-route';
import { checkEnhancers, decorate, ENHANCERS } from './enhancers';
import { stampRow } from './entity-tags';
import { createParentFiller, documentWithout, listParentProperties } from './parent-in-body';
import { getResource } from './resource';
import type { CrudRoute } from './types';
import { listUrlParameters } from './url-keys';

type Method = (this: object, ...args: unknown[]) => unknown;

const VERBS = { list: Get, get: Get, create: Post, update: Patch, delete: Delete };

/** The method that a class declared, if any, by the handler that took its place. */
const replaced = new WeakMap<object, Method | undefined>();

const getPaths = (target: object): string[] =>
  [(Reflect.getMetadata('path', target) ?? '') as string | string[]].flat();
const listNames = (path: string): string[] => [...path.matchAll(/:(\w+)/g)].map(([, name]) => name);

interface Mounted {
  readonly controller: Class;
  readonly definition: CrudDefinition;
  /** With the prefix that `RouterModule` gives its module. */
  readonly paths: readonly string[];
  readonly injectables: ReadonlyMap<unknown, unknown>;
}

/** Throws for a controller that cannot work. */
export function addCrudRoutes(modules: ModulesContainer): void {
  const mounted = [...modules.values()].flatMap(({ controllers, injectables, metatype }) =>
    [...controllers.values()].flatMap((wrapper): Mounted | [] => {
      const controller = wrapper.metatype as Class;
      const definition = controller?.prototype ? findDefinition(controller) : undefined;
      if (!definition) return [];
      const prefix = (Reflect.getMetadata(`__module_path__${modules.applicationId}`, metatype) ?? '') as string;
      return { controller, definition, injectables, paths: getPaths(controller).map((path) => `${prefix}/${path}`) };
    }),
  );
  for (const one of mounted) {
    const { controller, definition, paths, injectables } = one;
    checkPaths(one);
    // Swagger makes an operation's id of the class's name, which two modules may both have.
    const hasNamesake = mounted.some(
      (other) => other.controller.name === controller.name && other.paths[0] !== paths[0],
    );
    for (const route of definition.routes) {
      const own = (controller.prototype as Record<string, object>)[route];
      const isDone = Object.hasOwn(controller.prototype as object, route) && replaced.has(own);
      checkEnhancers(`${controller.name}.${route}`, isDone ? own : addRoute(one, route, hasNamesake), injectables);
    }
  }
}

/** The parameters that name a row, after the controller's path. */
function listKeyParameters(definition: CrudDefinition): string[] {
  const { urlKey, parentFields } = getResource(definition);
  const own = urlKey.filter(({ name }) => !parentFields.some((field) => field.name === name));
  return listUrlParameters(own).map(({ parameter }) => parameter);
}

function checkPaths({ controller, definition, paths }: Mounted): void {
  const fail = (problem: string): never => {
    throw new ConfigurationError(`${controller.name}: ${problem}`, { model: definition.model.name });
  };
  const ofKey = definition.routes.every((route) => route === 'list' || route === 'create')
    ? undefined
    : listKeyParameters(definition);
  const ofParent = listUrlParameters(getResource(definition).parentFields).map(({ parameter }) => parameter);
  if (ofKey?.length === 0) fail(`its parent is the whole key of ${definition.model.name}. Remove the option parent.`);
  for (const path of paths) {
    const missing = ofParent.find((name) => !listNames(path).includes(name));
    if (missing)
      fail(`parent needs the route parameter :${missing}, which "${path}" lacks. Add it to the path of @Controller.`);
    const twice = ofKey?.find((name) => listNames(path).includes(name));
    if (twice)
      fail(`"${path}" has the parameter :${twice}, which names the row. Rename it, or give the option parent.`);
  }
}

function addRoute({ controller, definition, paths }: Mounted, route: CrudRoute, hasNamesake: boolean): object {
  const prototype = controller.prototype as object;
  const methods = listDeclaredMethods(controller, route);
  const handler = createHandler(prototype, definition, route, methods[0]);
  for (const method of methods.toReversed()) mergeMetadata(method, handler);
  decorate(prototype, route, handler, listDefaults(definition, route, handler));
  declareParameters(controller, definition, route);
  takeParentFromUrl(prototype, definition, route, handler);
  const inPath = [...new Set([...paths, ...getPaths(handler)].flatMap(listNames))];
  documentRoute({ controller, route, handler, inPath, resource: getResource(definition) });
  if (hasNamesake) {
    const operationId = `${paths[0].split(/\W+/).map(upperFirst).join('')}_${controller.name}_${route}`;
    const written = Reflect.getMetadata('swagger/apiOperation', handler) as object | undefined;
    decorate(prototype, route, handler, [ApiOperation({ operationId, ...written })]);
  }
  replaced.set(handler, Object.hasOwn(prototype, route) ? methods[0] : undefined);
  placeLast(controller, route, handler);
  return handler;
}

/** The overrides, the nearest first, and then the method of the base class. */
function listDeclaredMethods(controller: Class, route: CrudRoute): Method[] {
  return listClassChain(controller).flatMap((type) => {
    const method = Object.getOwnPropertyDescriptor(type.prototype, route)?.value as Method | undefined;
    return (method && replaced.has(method) ? replaced.get(method) : method) ?? [];
  });
}

function createHandler(prototype: object, definition: CrudDefinition, route: CrudRoute, method: Method): object {
  async function handler(this: object, ...args: unknown[]): Promise<unknown> {
    const result = await method.apply(this, args);
    const current = findCurrentRequest(definition);
    // A route that a subclass adds may call this one, and answer with something else.
    if (current?.route === route) current.stamp = stampRow(getResource(definition).model, result);
    return result;
  }
  const named = (value: object): object => Object.defineProperty(value, 'name', { value: route });
  return named(decorate(prototype, route, named(handler), definition.decorators?.[route] ?? []));
}

/** Enhancers and documentation add up. Of anything else, such as a path or a role, the later one holds. */
function mergeMetadata(from: object, to: object): void {
  for (const key of Reflect.getOwnMetadataKeys(from) as unknown[]) {
    const [before, added] = [to, from].map((target): unknown => Reflect.getOwnMetadata(key, target));
    let value = added;
    if (ENHANCERS.includes(key as string) || String(key).startsWith('swagger/')) {
      if (Array.isArray(before)) value = [...new Set<unknown>(before.concat(added))];
      else if (isRecord(before)) value = { ...before, ...(added as object) };
    }
    Reflect.defineMetadata(key, value, to);
  }
}

/** The decorators that a hand-written route would have, but for those that the user has given. */
function listDefaults(definition: CrudDefinition, route: CrudRoute, handler: object): MethodDecorator[] {
  const { view, list } = definition;
  const defaults: MethodDecorator[] = [];
  if (!Reflect.hasMetadata('path', handler)) {
    const names = route === 'list' || route === 'create' ? [] : listKeyParameters(definition);
    defaults.push(VERBS[route](names.map((name) => `:${name}`).join('/')));
  }
  if (findResponseSerializer(handler)) return defaults;
  if (route === 'list') defaults.push(Returns(Paged(view, { paging: finishQuery(list!)!.definition.paging })));
  else if (route !== 'delete') defaults.push(Returns(view));
  else if (!Reflect.hasMetadata('__httpCode__', handler)) defaults.push(HttpCode(204));
  return defaults;
}

/** A parameter that an override decorates is its own. The others get the base class's source and type. */
function declareParameters(controller: Class, definition: CrudDefinition, route: CrudRoute): void {
  const base = listClassChain(controller).findLast((type) => findDefinition(type))!;
  const defaults = getRecordedArguments(base, route);
  const isDefault = (key: string, { pipes }: { pipes?: unknown }): boolean =>
    key in defaults && defaults[key].pipes === pipes;
  const own = Object.entries(getRecordedArguments(controller, route)).filter(([key, one]) => !isDefault(key, one));
  const kept = Object.entries(defaults).filter(([, { index }]) => !own.some(([, one]) => one.index === index));
  const types = [...((Reflect.getMetadata(PARAMETER_TYPES, controller.prototype as object, route) ?? []) as unknown[])];
  for (const [, { index }] of kept) types[index] = route === 'list' ? definition.list : Object;
  // Copies, because Swagger leaves out an entry that is the very one of the parent class.
  const recorded = Object.fromEntries([...kept, ...own].map(([key, one]) => [key, { ...one }]));
  Reflect.defineMetadata(ARGUMENTS, recorded, controller, route);
  Reflect.defineMetadata(PARAMETER_TYPES, types, controller.prototype as object, route);
}

/** Also leaves one documented body: that of the nearest override that has one. */
function takeParentFromUrl(prototype: object, definition: CrudDefinition, route: CrudRoute, handler: object): void {
  if (route !== 'create' && route !== 'update') return;
  const [resource, dto] = [getResource(definition), resolveRequestClass(definition[route]!)];
  const held = listParentProperties(dto, resource);
  const parameters = getMetadataList<{ in: string; type?: unknown }>(PARAMETERS, handler);
  let body = parameters.findLast((one) => one.in === 'body')!;
  if (held.length > 0) {
    decorate(prototype, route, handler, [UseInterceptors(createParentFiller(resource, held))]);
    if (resolveTypeOption(body.type) === dto) body = { ...body, type: documentWithout(dto, held) };
  }
  Reflect.defineMetadata(PARAMETERS, [...parameters.filter((one) => one.in !== 'body'), body], handler);
}

/** Nest adds routes in the order of the methods, and Express takes the first that fits: `me` must precede `:id`. */
function placeLast(controller: Class, route: CrudRoute, handler: object): void {
  const prototype = controller.prototype as object;
  const define = (name: string, value: unknown): void => {
    Reflect.deleteProperty(prototype, name);
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  };
  for (const { method, handler: inherited, isHttp } of collectClassRoutes(controller)) {
    const isCrud = findDefinition(controller)!.routes.includes(method as CrudRoute);
    if (isHttp && !isCrud && !Object.hasOwn(prototype, method)) define(method, inherited);
  }
  define(route, handler);
}
