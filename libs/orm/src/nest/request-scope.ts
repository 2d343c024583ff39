// Runs each HTTP request inside the request context of the connections that have the `context` option.
import type { AbstractHttpAdapter, HttpAdapterHost } from '@nestjs/core';
import { RouterProxy } from '@nestjs/core/router/router-proxy.js';
import type { Orm } from '../orm/orm';

/** A request of Express or Node, or Fastify's, which wraps Node's. */
interface Request {
  readonly raw?: object;
}

type Enter = <T>(work: () => T) => T;
type Hook = (request: Request, response: unknown, next: (error?: unknown) => unknown) => unknown;
type Handler = (...args: unknown[]) => unknown;

interface FastifyAdapter {
  readonly onRequestHook?: Hook;
  setOnRequestHook?(hook: Hook): void;
  getInstance(): { addHook(name: 'onRequest' | 'preHandler', hook: Hook): void };
}

/** By Node's request, which is all that middleware gets on Fastify. */
const entries = new WeakMap<object, Enter>();

export class RequestScope {
  private readonly orms: readonly Orm[];
  private installedOn?: AbstractHttpAdapter;
  private adapterHook?: Hook;

  constructor(
    orms: readonly Orm[],
    private readonly adapterHost: HttpAdapterHost,
  ) {
    this.orms = orms.filter((orm) => orm.usesRequest);
    if (this.orms.length === 0) return;
    extendRouterProxy();
    this.install();
    // A testing module gets its adapter later. Where Nest does not announce that, start-up is early enough.
    (adapterHost as Partial<HttpAdapterHost>).init$?.subscribe(() => this.install());
  }

  /** Called as soon as there is an adapter, so that it precedes the app's own middleware, and again at start-up. */
  install(): void {
    const adapter = this.adapterHost.httpAdapter as AbstractHttpAdapter | undefined;
    if (this.orms.length === 0 || !adapter) return;
    const fastify = adapter.getType() === 'fastify' ? (adapter as unknown as FastifyAdapter) : undefined;
    if (fastify) this.wrapAdapterHook(fastify);
    if (adapter === this.installedOn) return;
    this.installedOn = adapter;
    if (!fastify) adapter.use(this.middleware);
    else for (const name of ['onRequest', 'preHandler'] as const) fastify.getInstance().addHook(name, this.middleware);
  }

  /** Enters again after all of the app's middleware, for what is mounted later and is no route of Nest's: GraphQL. */
  reenterAfterMiddleware(): void {
    if (this.installedOn && this.installedOn.getType() !== 'fastify') this.installedOn.use(this.middleware);
  }

  /** Only the adapter's own hook runs before middleware. It has room for one function, which the app may have set. */
  private wrapAdapterHook(adapter: FastifyAdapter): void {
    const previous = adapter.onRequestHook;
    if (previous && previous === this.adapterHook) return;
    this.adapterHook = (request, reply, done) =>
      this.enter(request, () => {
        if (!previous) return done();
        let isDone = false;
        const result = previous.call(adapter, request, reply, (error) => ((isDone = true), done(error)));
        // The adapter would continue after an async hook too, but outside the context.
        return result instanceof Promise ? result.then(() => isDone || done()) : result;
      });
    adapter.setOnRequestHook?.(this.adapterHook);
  }

  private readonly middleware: Hook = (request, _, next) => void this.enter(request, next);

  private enter<T>(request: Request, work: () => T): T {
    const enter: Enter = (inner) => this.orms.reduce((run, orm) => () => orm.withRequest(request, run), inner)();
    entries.set(request, enter);
    if (request.raw && this.installedOn?.getType() === 'fastify') entries.set(request.raw, enter);
    return enter(work);
  }
}

let extended = false;

/**
 * Middleware that calls `next` from a shared callback, as session stores do, continues in no context or in that of
 * another request. Nest has no public place between middleware and guards, so this extends the methods that wrap each
 * route, middleware and error handler. A request that no `RequestScope` has seen passes as it is.
 */
function extendRouterProxy(): void {
  if (extended) return;
  extended = true;
  const prototype = RouterProxy.prototype as unknown as Record<string, (...args: unknown[]) => Handler>;
  const { createProxy, createExceptionLayerProxy } = prototype;
  const reenter = (request: unknown, work: () => unknown): unknown => {
    const enter = entries.get(request as object);
    return enter ? enter(work) : work();
  };
  // Express tells an error handler by its number of parameters.
  prototype.createProxy = function (...args) {
    const handle = createProxy.apply(this, args);
    return (request, response, next) => reenter(request, () => handle(request, response, next));
  };
  prototype.createExceptionLayerProxy = function (...args) {
    const handle = createExceptionLayerProxy.apply(this, args);
    return (error, request, response, next) => reenter(request, () => handle(error, request, response, next));
  };
}
