// Tries the private metadata keys of Nest's decorators. Under other keys, routes would go unprepared without a word.
import { Body, Catch, Post, Query, UseFilters, UseGuards, UseInterceptors, UsePipes } from '@nestjs/common';
import { checkDependency } from '../../dto/dependency-check';
import { CAUGHT_TYPES, collectClassRoutes, FILTERS, getMetadataList, GUARDS, INTERCEPTORS, PIPES } from './routes';

function readsRoutes(): boolean {
  const enhancer = {
    intercept: () => undefined as never,
    transform: () => undefined,
    catch: () => undefined,
    canActivate: () => true,
  };
  @Catch(RangeError)
  class Probe {
    @Post()
    @UseGuards(enhancer)
    @UsePipes(enhancer)
    @UseFilters(enhancer)
    @UseInterceptors(enhancer)
    route(@Body(enhancer) _body: unknown, @Query() _query: unknown): void {}
  }
  const [{ handler, parameters, isHttp }] = collectClassRoutes(Probe);
  const [body, query] = parameters.toSorted((left, right) => left.index - right.index);
  return (
    isHttp &&
    body.source === 'body' &&
    body.pipes[0] === enhancer &&
    query.source === 'query' &&
    [GUARDS, PIPES, FILTERS, INTERCEPTORS].every((key) => getMetadataList(key, handler)[0] === enhancer) &&
    getMetadataList(CAUGHT_TYPES, Probe)[0] === RangeError
  );
}

/** Throws `ConfigurationError`. */
export function checkRouteMetadata(): void {
  checkDependency('@nestjs/common', 'requests could go unvalidated and responses unshaped', readsRoutes);
}
