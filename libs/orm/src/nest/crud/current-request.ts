// The parent and `If-Match` reach the methods beside their arguments, so that no override can leave them out.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { IncomingHttpHeaders } from 'node:http';
import { type ExecutionContext, HttpStatus, type NestInterceptor } from '@nestjs/common';
import { map } from 'rxjs';
import type { CrudDefinition } from './definition';
import { buildTag, isNotModified } from './entity-tags';
import { getResource } from './resource';
import type { RouteParams } from './url-keys';

/** What the requests of Express and Fastify have in common. */
export interface HttpRequest {
  readonly method: string;
  readonly params: RouteParams;
  readonly headers: IncomingHttpHeaders;
  body?: unknown;
}

interface HttpResponse {
  header(name: string, value: string): unknown;
  status(code: number): unknown;
}

interface CurrentRequest {
  readonly definition: CrudDefinition;
  readonly request: HttpRequest;
  /** The name of the handler. */
  readonly route: string;
  /** Of the row that the route answers with. */
  stamp?: string;
}

const storage = new AsyncLocalStorage<CurrentRequest>();

/** The request that a route of this controller is answering, if the controller has a parent or a version. */
export function findCurrentRequest(definition: CrudDefinition): CurrentRequest | undefined {
  const current = storage.getStore();
  return current?.definition === definition ? current : undefined;
}

/** For every route of the controller, those that a subclass adds included. */
export function createRequestInterceptor(definition: CrudDefinition): NestInterceptor {
  return {
    intercept(context, next) {
      const { parent, model } = getResource(definition);
      if (context.getType() !== 'http' || (!parent && !model.version)) return next.handle();
      const current: CurrentRequest = {
        definition,
        request: context.switchToHttp().getRequest(),
        route: context.getHandler().name,
      };
      return storage
        .run(current, () => next.handle())
        .pipe(map((body: unknown) => tagResponse(current, context, body)));
    },
  };
}

function tagResponse({ request, stamp }: CurrentRequest, context: ExecutionContext, body: unknown): unknown {
  if (stamp === undefined || body === undefined) return body;
  const response = context.switchToHttp().getResponse<HttpResponse>();
  const tag = buildTag(stamp, body);
  response.header('ETag', tag);
  const isRead = request.method === 'GET' || request.method === 'HEAD';
  if (!isRead || !isNotModified(request.headers['if-none-match'] ?? '', tag)) return body;
  response.status(HttpStatus.NOT_MODIFIED);
  return undefined;
}
