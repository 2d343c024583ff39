import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { catchError, map, type Observable } from 'rxjs';
import { serializeModels } from '../../dto/serialization/values';
import { OrmError } from '../../errors';
import type { Class } from '../../model/markers';
import { toHttpException } from './exceptions';
import { findResponseSerializer } from './returns';
import { getMetadataList } from './routes';

/** Serializes the models that a route without `@Returns` sends, and keeps the HTTP status of the library's errors. */
export class ModelInterceptor implements NestInterceptor {
  constructor(private readonly config: ApplicationConfig) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    if (context.getType() !== 'http') return next.handle();
    const handler = context.getHandler();
    // A template gets the instances themselves.
    const serializes = !findResponseSerializer(handler) && !Reflect.hasMetadata('__renderTemplate__', handler);
    const result = serializes ? next.handle().pipe(map((value) => serializeModels(value))) : next.handle();
    return result.pipe(
      catchError((error: unknown) => {
        throw error instanceof OrmError && this.goesToCatchAll(error, context) ? toHttpException(error) : error;
      }),
    );
  }

  /** A user's `@Catch()` filter precedes the library's, and would answer a missing row with 500. */
  private goesToCatchAll(error: OrmError, context: ExecutionContext): boolean {
    const own = [context.getClass(), context.getHandler()].flatMap((target) =>
      getMetadataList<object>('__exceptionFilters__', target),
    );
    const caught = [...this.config.getGlobalFilters(), ...own]
      .map((filter) =>
        getMetadataList<Class>('__filterCatchExceptions__', typeof filter === 'function' ? filter : filter.constructor),
      )
      .findLast((types) => types.length === 0 || types.some((type) => error instanceof type));
    return caught?.length === 0;
  }
}
