import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { map, type Observable } from 'rxjs';
import { markAsResponse } from '../../dto/serialization/model-json';
import { serializeModels } from '../../dto/serialization/values';
import { findResponseSerializer } from './returns';

/** A template gets the instances themselves, and `@Returns` does its own work. */
export function sendsModelsAsJson(handler: object): boolean {
  return !findResponseSerializer(handler) && !Reflect.hasMetadata('__renderTemplate__', handler);
}

async function* serializeEach(rows: AsyncIterable<unknown>): AsyncGenerator<unknown> {
  for await (const row of rows) yield serializeModels(row);
}

function serializeResult(value: unknown): unknown {
  const isGenerator = Object.prototype.toString.call(value) === '[object AsyncGenerator]';
  return isGenerator ? serializeEach(value as AsyncIterable<unknown>) : serializeModels(value);
}

/** The outermost interceptor: serializes the models that a route without `@Returns` sends. */
export class ModelInterceptor implements NestInterceptor {
  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const serializes = context.getType() === 'http' && sendsModelsAsJson(context.getHandler());
    return serializes ? next.handle().pipe(map(serializeResult)) : next.handle();
  }
}

/** The innermost one, for an interceptor that stores the result, and for transports that have no outermost one. */
export const responseMarker: NestInterceptor = {
  intercept: (_, next) => next.handle().pipe(map(markAsResponse)),
};
