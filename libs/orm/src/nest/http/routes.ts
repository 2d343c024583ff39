// Reads what Nest's decorators recorded about routes. The keys are those of Nest 11 and 12.
import type { ModulesContainer } from '@nestjs/core';
import type { Class } from '../../model/markers';

export const PARAMETER_TYPES = 'design:paramtypes';
const ARGUMENTS = '__routeArguments__';
const SOURCES: Readonly<Record<string, 'body' | 'query' | 'param'>> = { 3: 'body', 4: 'query', 5: 'param' };

export interface Parameter {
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
}

export function getMetadataList<T = unknown>(key: string, target: object): T[] {
  return (Reflect.getMetadata(key, target) ?? []) as T[];
}

export function collectRoutes(modules: ModulesContainer): Route[] {
  const wrappers = [...modules.values()].flatMap((module) => [...module.controllers.values()]);
  return [...new Set(wrappers.map((wrapper) => wrapper.metatype as Class))].flatMap((controller) =>
    [...collectHandlers(controller)].map(([method, handler]) => ({
      controller,
      method,
      handler,
      parameters: collectParameters(controller, method),
    })),
  );
}

function collectHandlers(controller: Class): Map<string, object> {
  const members = new Map<string, unknown>();
  for (let at = controller.prototype as object | null; at; at = Object.getPrototypeOf(at) as object | null) {
    for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(at))) {
      if (!members.has(name)) members.set(name, value);
    }
  }
  const isHandler = (entry: [string, unknown]): entry is [string, object] =>
    typeof entry[1] === 'function' && Reflect.hasMetadata('method', entry[1]);
  return new Map([...members].filter(isHandler));
}

function collectParameters(controller: Class, method: string): Parameter[] {
  type Recorded = Record<string, { index: number; data?: unknown; pipes?: unknown[]; schema?: unknown }>;
  const recorded = (Reflect.getMetadata(ARGUMENTS, controller, method) ?? {}) as Recorded;
  const types = Reflect.getMetadata(PARAMETER_TYPES, controller.prototype as object, method) as Class[] | undefined;
  return Object.entries(recorded).map(([key, { index, data, pipes = [], schema }]) => ({
    source: SOURCES[key.split(':')[0]],
    property: data,
    type: types?.[index],
    pipes,
    schema,
  }));
}
