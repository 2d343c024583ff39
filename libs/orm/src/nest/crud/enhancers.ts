// Nest makes the guards, interceptors, pipes and filters that it finds when it scans a controller. That is before the
// routes are added, and it would pass over one that it has not made without a word.
import { ConfigurationError } from '../../errors';
import { FILTERS, getMetadataList, GUARDS, INTERCEPTORS, PIPES } from '../http/routes';
import type { CrudDefinition } from './definition';
import type { RouteDecorator } from './types';

export const ENHANCERS = [GUARDS, INTERCEPTORS, PIPES, FILTERS];

/** Gives the function that results, since a decorator may wrap it. */
export function decorate(
  prototype: object,
  name: string,
  value: object,
  decorators: readonly RouteDecorator[],
): object {
  const given: TypedPropertyDescriptor<object> = { value, writable: true, configurable: true };
  return decorators.reduce<typeof given>(
    (descriptor, decorator) => decorator(prototype, name, descriptor) ?? descriptor,
    given,
  ).value!;
}

/** Puts the enhancers of the option `decorators` on a method that no override hides from Nest's scanner. */
export function announceEnhancers(prototype: object, { decorators = {}, routes }: CrudDefinition): void {
  const probes = routes.map((route) => decorate(prototype, route, () => undefined, decorators[route] ?? []));
  const holder = (): void => undefined;
  for (const key of ENHANCERS) {
    const found = probes.flatMap((probe) => getMetadataList(key, probe));
    if (found.length > 0) Reflect.defineMetadata(key, found, holder);
  }
  Object.defineProperty(prototype, '~enhancers', { value: holder });
}

/** The scanner also misses those of an override that a further subclass overrides again. */
export function checkEnhancers(route: string, handler: object, made: ReadonlyMap<unknown, unknown>): void {
  const enhancers = ENHANCERS.flatMap((key) => getMetadataList(key, handler));
  const missing = enhancers.find((enhancer) => typeof enhancer === 'function' && !made.has(enhancer));
  if (!missing) return;
  const { name } = missing as { name: string };
  throw new ConfigurationError(
    `${route} overrides a method that has ${name}, which Nest would leave out. Move ${name} to the option decorators.`,
  );
}
