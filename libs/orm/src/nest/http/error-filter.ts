// Hands the library's errors to the app's exception filters.
import { type ArgumentsHost, Catch, type ExceptionFilter } from '@nestjs/common';
import { BaseExceptionFilter, type HttpAdapterHost } from '@nestjs/core';
import { BaseExceptionFilterContext } from '@nestjs/core/exceptions/base-exception-filter-context.js';
import { OrmError } from '../../errors';
import type { Class } from '../../model/markers';
import { findValidatedBody } from './dto-pipe';
import { toContextException, toHttpException } from './exceptions';
import { loadMicroservices, loadWebsockets } from './optional-packages';

/** Never thrown. It tells the library's filter from a user's in Nest's list. */
class OwnFilter {}

function convert(error: OrmError, host: ArgumentsHost): Error {
  const request = host.getType() === 'http' ? host.switchToHttp().getRequest<{ body?: unknown }>() : undefined;
  return toContextException(toHttpException(error, findValidatedBody(request?.body)), host.getType());
}

/** Gives Nest's default answer, for an error that no filter of the app takes. */
@Catch(OrmError, OwnFilter)
export class OrmErrorFilter implements ExceptionFilter {
  /** Only an HTTP context needs the adapter. */
  constructor(private readonly adapterHost?: HttpAdapterHost) {}

  catch(error: Error, host: ArgumentsHost): unknown {
    const exception = error instanceof OrmError ? convert(error, host) : error;
    switch (host.getType()) {
      case 'http':
        return new BaseExceptionFilter(this.adapterHost?.httpAdapter).catch(exception, host);
      case 'rpc':
        return new (loadMicroservices().BaseRpcExceptionFilter)().catch(exception, host);
      case 'ws':
        return new (loadWebsockets().BaseWsExceptionFilter)().catch(exception, host);
      default:
        throw exception;
    }
  }
}

/** A filter as Nest has resolved it for one handler and request. */
interface ResolvedFilter {
  readonly exceptionMetatypes: readonly Class[];
  readonly func: (exception: Error, host: ArgumentsHost) => unknown;
}

/** The last filter of a list is asked first. */
function addDispatcher(filters: ResolvedFilter[]): ResolvedFilter[] {
  const isOwn = (filter: ResolvedFilter): boolean => filter.exceptionMetatypes.includes(OwnFilter);
  const fallback = filters.find(isOwn);
  const others = filters.filter((filter) => !isOwn(filter));
  if (!fallback || others.length === 0) return filters;
  const select = (error: Error): ResolvedFilter | undefined =>
    others.findLast(
      ({ exceptionMetatypes: types }) => types.length === 0 || types.some((type) => error instanceof type),
    );

  function dispatch(error: Error, host: ArgumentsHost): unknown {
    const named = select(error);
    if (named?.exceptionMetatypes.length) return named.func(error, host);
    const exception = convert(error as OrmError, host);
    const result = (select(exception) ?? fallback!).func(exception, host);
    // Where a filter returns nothing, GraphQL would go on with the original error and show its message.
    if (result === undefined && host.getType<string>() === 'graphql') throw exception;
    return result;
  }
  return [...others, { exceptionMetatypes: [OrmError], func: dispatch }];
}

let installed = false;

/**
 * Nest has no public way to convert an exception before filters are chosen: an interceptor misses what guards and
 * middleware throw. So this extends the method that lists a handler's filters, in every context. A list without
 * `OrmErrorFilter` stays as it is.
 */
export function installErrorDispatch(): void {
  if (installed) return;
  installed = true;
  const prototype = BaseExceptionFilterContext.prototype as unknown as {
    createContext: (...args: unknown[]) => ResolvedFilter[];
  };
  const { createContext } = prototype;
  prototype.createContext = function (...args) {
    return addDispatcher(createContext.apply(this, args));
  };
}
