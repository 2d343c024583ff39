// Finishes the DTOs of all routes. It runs while providers are made, since createDocument precedes every lifecycle hook.
import { HttpStatus, Logger, RequestMethod } from '@nestjs/common';
import { ApiBody } from '@nestjs/swagger';
import { ensureDocumented } from '../../dto/classes';
import { EXTRA_MODELS, resolveTypeOption } from '../../dto/decorators/swagger-storage';
import { finishQuery } from '../../dto/query-string/query-dto';
import { finishSchemas } from '../../dto/schema-names';
import { listUntypedProperties } from '../../dto/serialization/view';
import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { isDtoBodyPipe } from './dto-body';
import { responseMarker, sendsModelsAsJson } from './model-interceptor';
import { resolveRequestClass } from './request-types';
import { findResponseSerializer } from './returns';
import { addInnermostInterceptor, getMetadataList, type Parameter, type Route } from './routes';

export const RESPONSES = 'swagger/apiResponse';
export const PARAMETERS = 'swagger/apiParameters';
const logger = new Logger('Heirloom');
/** What an earlier app in this process documented for a handler. */
const documentedTypes = new WeakMap<object, Class>();

type Documentation = Record<string, unknown>;

/** Throws for a DTO that cannot work. */
export function prepareRoutes(routes: readonly Route[], validating: boolean): void {
  const untyped = new Set<string>();
  for (const route of routes) {
    const { handler, transport, isHttp } = route;
    const serializer = findResponseSerializer(handler);
    if (serializer) {
      addInnermostInterceptor(handler, serializer);
      for (const property of listUntypedProperties(serializer.plan().view)) untyped.add(property);
    } else if (validating && transport !== 'graphql' && sendsModelsAsJson(handler)) {
      addInnermostInterceptor(handler, responseMarker);
    }
    if (isHttp) documentResponse(route);
    for (const parameter of route.parameters) prepareParameter(route, parameter, validating);
  }
  for (const property of untyped) {
    logger.warn(
      `${property} has no type that @Returns can see, so objects in it are sent with all their fields. ` +
        'Name one, as in @ApiProperty({ type: [YourDto] }) or @ApiProperty({ type: String }).',
    );
  }
  finishSchemas(routes.filter(({ isHttp }) => isHttp).flatMap(collectSchemaClasses));
}

export function getSuccessStatus(handler: object): number {
  const isPost = Reflect.getMetadata('method', handler) === RequestMethod.POST;
  return (
    (Reflect.getMetadata('__httpCode__', handler) as number | undefined) ??
    (isPost ? HttpStatus.CREATED : HttpStatus.OK)
  );
}

export function getResponses(target: object): Record<string, Documentation | undefined> {
  return (Reflect.getMetadata(RESPONSES, target) ?? {}) as Record<string, Documentation>;
}

function documentResponse({ handler }: Route): void {
  const serializer = findResponseSerializer(handler);
  if (!serializer) return;
  const [status, responses] = [getSuccessStatus(handler), getResponses(handler)];
  const written = responses[status];
  const { schema } = serializer.plan();
  // A schema that the user gave, such as an envelope around the DTO, stands. What the CLI plugin guesses does not.
  const given = resolveTypeOption(written?.type);
  const guessed =
    isModelClass(given) || [undefined, Object, serializer.type, documentedTypes.get(handler)].includes(given);
  if (written?.schema || written?.content || !guessed) return;
  documentedTypes.set(handler, schema);
  const response = { description: '', ...written, type: schema, isArray: serializer.isArray };
  Reflect.defineMetadata(RESPONSES, { ...responses, [status]: response }, handler);
}

function prepareParameter(route: Route, parameter: Parameter, validating: boolean): void {
  const { controller, method, handler, isHttp } = route;
  const { source, type, property, pipes, schema } = parameter;
  if (!isHttp || source !== 'body' || property !== undefined || pipes.some(isDtoBodyPipe)) return;
  if (isModelClass(type) && !getMetadataList<Documentation>(PARAMETERS, handler).some((one) => one.in === 'body')) {
    ApiBody({ type: () => ensureDocumented(resolveRequestClass(type)) })(controller.prototype as object, method, {
      value: handler,
    });
  }
  if (!validating || pipes.length > 0 || schema || (type !== undefined && type !== Array)) return;
  const [problem, fix] = type ? ['is a list', '[YourDto]'] : ['has no emitted type', 'YourDto'];
  logger.warn(`The @Body() of ${controller.name}.${method} ${problem}, so it is not validated. Use @DtoBody(${fix}).`);
}

/** The classes that become named schemas because of a route. Query DTOs are finished on the way. */
function collectSchemaClasses({ controller, handler, parameters }: Route): Class[] {
  const spread = parameters.filter(({ source, type }) => source && source !== 'body' && typeof type === 'function');
  for (const { type } of spread) if (!finishQuery(type!)) ensureDocumented(type!);
  const bodies = parameters.filter(({ source, type }) => source === 'body' && !isModelClass(type));
  const options = [controller, handler].flatMap((target) => [
    ...Object.values(getResponses(target)).map((response) => response?.type),
    ...getMetadataList<Documentation>(PARAMETERS, target).map((one) => (one.in === 'body' ? one.type : undefined)),
    ...getMetadataList(EXTRA_MODELS, target),
  ]);
  return [...bodies.map(({ type }) => type), ...options].flatMap((option) => resolveTypeOption(option) ?? []);
}
