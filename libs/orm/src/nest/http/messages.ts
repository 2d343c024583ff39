// Prepares the handlers of microservices, gateways and GraphQL resolvers. What they need is put on each handler,
// because a hybrid app and a gateway do not get the app's global pipes, interceptors and filters.
import {
  createParamDecorator,
  type ExecutionContext,
  HttpException,
  type NestInterceptor,
  type PipeTransform,
  UseFilters,
  ValidationPipe,
} from '@nestjs/common';
import { catchError } from 'rxjs';
import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { type DtoPipe, isRefusal, isStockPipe, markAsPayload, stockTransform } from './dto-pipe';
import { OrmErrorFilter } from './error-filter';
import { toContextException } from './exceptions';
import { findValidator } from './request-types';
import {
  addInnermostInterceptor,
  ARGUMENTS,
  CAUGHT_TYPES,
  FILTERS,
  getMetadataList,
  getRecordedArguments,
  listParameters,
  type Parameter,
  PIPES,
  type RecordedArguments,
  type Route,
  type Transport,
} from './routes';

const errorFilter = new OrmErrorFilter();

/** Turns the 400 of a refused payload into the context's exception, unless a filter on the handler waits for it. */
const refusalConverter: NestInterceptor = {
  intercept: (context, next) =>
    next.handle().pipe(
      catchError((error: unknown) => {
        const converts = error instanceof HttpException && isRefusal(error) && !isNamedByFilter(error, context);
        throw converts ? toContextException(error, context.getType()) : error;
      }),
    ),
};

function isNamedByFilter(error: Error, context: ExecutionContext): boolean {
  return [context.getClass(), context.getHandler()]
    .flatMap((target) => getMetadataList<object>(FILTERS, target))
    .flatMap((filter) =>
      getMetadataList<Class>(CAUGHT_TYPES, typeof filter === 'function' ? filter : filter.constructor),
    )
    .some((type) => error instanceof type);
}

export function prepareMessageHandler(route: Route, dtoPipe: DtoPipe): void {
  const { controller, method, handler, transport, isHttp } = route;
  // A handler that is also a route keeps its `@Body()`.
  if (!isHttp) takeOverPayloads(route, dtoPipe);
  // A resolver gets the global filter, and the HTTP exceptions are its own.
  if (transport === 'graphql') return;
  addInnermostInterceptor(handler, refusalConverter);
  if (isHttp || getMetadataList(FILTERS, handler).includes(errorFilter)) return;
  UseFilters(errorFilter)(controller.prototype as object, method, { value: handler });
}

/** What the decorators had recorded, by what replaced it, for a later app in this process. */
const originals = new WeakMap<RecordedArguments, RecordedArguments>();

/**
 * A pipe cannot tell a payload from an HTTP body. So each payload that is a model or a DTO becomes a custom parameter,
 * which global pipes pass over, with a pipe of its own.
 */
function takeOverPayloads(route: Route, dtoPipe: DtoPipe): void {
  const { controller, method, transport } = route;
  const current = getRecordedArguments(controller, method);
  const original = originals.get(current) ?? current;
  const payloads = listParameters(controller, method, original).filter(
    ({ source, type, schema }) =>
      source === 'body' && !schema && typeof type === 'function' && (isModelClass(type) || findValidator(type)),
  );
  if (payloads.length === 0) return;
  const others = Object.entries(original).filter(([key]) => !payloads.some((payload) => payload.key === key));
  Reflect.defineMetadata(ARGUMENTS, Object.fromEntries(others), controller, method);
  const Payload = createParamDecorator((property: string | undefined, context) =>
    readPayload(transport!, property, context),
  );
  for (const payload of payloads) {
    const pipes = [buildPayloadPipe(route, payload, dtoPipe), ...(payload.pipes as PipeTransform[])];
    Payload(payload.property as string | undefined, ...pipes)(controller.prototype as object, method, payload.index);
  }
  originals.set(getRecordedArguments(controller, method), original);
}

function readPayload(transport: Transport, property: string | undefined, context: ExecutionContext): unknown {
  const whole = context.getArgByIndex<Record<string, unknown> | undefined>(transport === 'rpc' ? 0 : 1);
  return markAsPayload(property ? whole?.[property] : whole);
}

function buildPayloadPipe(
  { controller, handler, transport }: Route,
  payload: Parameter,
  dtoPipe: DtoPipe,
): PipeTransform {
  const declared = [...getMetadataList(PIPES, controller), ...getMetadataList(PIPES, handler), ...payload.pipes]
    .map((pipe) => (pipe === ValidationPipe ? new ValidationPipe() : pipe))
    .filter(isStockPipe);
  const type = payload.type!;
  return {
    async transform(given: unknown, metadata): Promise<unknown> {
      // GraphQL has checked that the argument is nullable.
      if (given === null && transport === 'graphql') return given;
      if (!isModelClass(type)) return await dtoPipe.runPayload(findValidator(type)!, given, declared.at(-1));
      // A pipe that the user put on this very handler is meant for the model.
      let value = given;
      for (const pipe of declared) value = await stockTransform(pipe, value, { ...metadata, type: 'body' });
      return markAsPayload(value);
    },
  };
}
