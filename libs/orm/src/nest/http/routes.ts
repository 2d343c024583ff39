// Reads what Nest's decorators recorded about routes. The keys are those of Nest 11 and 12.
import type { NestInterceptor } from '@nestjs/common';
import type { ModulesContainer } from '@nestjs/core';
import type { Class } from '../../model/markers';

export const PARAMETER_TYPES = 'design:paramtypes';
export const ARGUMENTS = '__routeArguments__';
export const GUARDS = '__guards__';
export const PIPES = '__pipes__';
export const INTERCEPTORS = '__interceptors__';
export const FILTERS = '__exceptionFilters__';
export const CAUGHT_TYPES = '__filterCatchExceptions__';
const SOURCES: Readonly<Record<string, 'body' | 'query' | 'param'>> = { 3: 'body', 4: 'query', 5: 'param' };

export type Transport = 'rpc' | 'ws' | 'graphql';

/** By the prefix of the metadata keys that each package's decorators write. */
const TRANSPORTS: ReadonlyMap<string, Transport> = new Map([
  ['microservices', 'rpc'],
  ['websockets', 'ws'],
  ['graphql', 'graphql'],
]);

export type RecordedArguments = Record<string, { index: number; data?: unknown; pipes?: unknown[]; schema?: unknown }>;

export interface Parameter {
  /** Its key among the recorded arguments. */
  readonly key: string;
  readonly index: number;
  /** The payload of a message and the arguments of a resolver count as `body`. */
  readonly source?: 'body' | 'query' | 'param';
  /** The one property that it takes, as in `@Body('name')`. */
  readonly property?: unknown;
  /** Undefined where the compiler emitted none. */
  readonly type?: Class;
  readonly pipes: readonly unknown[];
  /** Nest 12's Standard Schema. */
  readonly schema?: unknown;
}

export interface Route {
  readonly controller: Class;
  readonly method: string;
  readonly handler: object;
  readonly parameters: readonly Parameter[];
  readonly isHttp: boolean;
  /** Set on a message handler or a resolver, which may be an HTTP route as well. */
  readonly transport?: Transport;
}

export function getMetadataList<T = unknown>(key: string, target: object): T[] {
  return (Reflect.getMetadata(key, target) ?? []) as T[];
}

/** Makes it the interceptor that sees the handler's value first, before another wraps or converts it. */
export function addInnermostInterceptor(handler: object, interceptor: NestInterceptor): void {
  const others = getMetadataList(INTERCEPTORS, handler).filter((other) => other !== interceptor);
  Reflect.defineMetadata(INTERCEPTORS, [...others, interceptor], handler);
}

/** The handlers of controllers, and those of gateways and resolvers, which are providers. */
export function collectRoutes(modules: ModulesContainer): Route[] {
  const listRoutes = (kind: 'controllers' | 'providers'): Route[] => {
    const wrappers = [...modules.values()].flatMap((module) => [...module[kind].values()]);
    const types = new Set(wrappers.map(({ metatype }) => metatype as Class | null));
    return [...types].flatMap((type) => (type?.prototype ? collectClassRoutes(type) : []));
  };
  return [...listRoutes('controllers'), ...listRoutes('providers').filter(({ isHttp }) => !isHttp)];
}

export function collectClassRoutes(controller: Class): Route[] {
  return [...collectMethods(controller)].flatMap(([method, handler]) => {
    const keys = (Reflect.getMetadataKeys(handler) as unknown[]).map(String);
    const isHttp = keys.includes('method');
    const transport = keys.map((key) => TRANSPORTS.get(key.split(':')[0])).find(Boolean);
    if (!isHttp && !transport) return [];
    const parameters = listParameters(controller, method, getRecordedArguments(controller, method));
    return { controller, method, handler, parameters, isHttp, transport };
  });
}

function collectMethods(controller: Class): Map<string, object> {
  const members = new Map<string, unknown>();
  let at = controller.prototype as object | null;
  for (; at && at !== Object.prototype; at = Object.getPrototypeOf(at) as object | null) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(at))) {
      if (!members.has(name) && name !== 'constructor') members.set(name, value);
    }
  }
  return new Map([...members].filter((entry): entry is [string, object] => typeof entry[1] === 'function'));
}

export function getRecordedArguments(controller: Class, method: string): RecordedArguments {
  return (Reflect.getMetadata(ARGUMENTS, controller, method) ?? {}) as RecordedArguments;
}

export function listParameters(controller: Class, method: string, recorded: RecordedArguments): Parameter[] {
  const types = Reflect.getMetadata(PARAMETER_TYPES, controller.prototype as object, method) as Class[] | undefined;
  return Object.entries(recorded).map(([key, { index, data, pipes = [], schema }]) => ({
    key,
    index,
    source: SOURCES[key.split(':')[0]],
    property: data,
    type: types?.[index],
    pipes,
    schema,
  }));
}
