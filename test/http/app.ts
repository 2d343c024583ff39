import { Controller, type INestApplication, type LoggerService, type ModuleMetadata, Post } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { ApiBody, DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
import { Test } from '@nestjs/testing';
import Ajv from 'ajv';
import addFormats from 'ajv-formats';
import { type HttpOptions, Orm, OrmModule, type OrmOptions, Returns } from 'nestjs-heirloom';
import { afterFile } from '../support/cleanup';
import { scratchDatabase } from '../support/database';

export const platforms = ['express', 'fastify'] as const;

interface AppOptions extends ModuleMetadata {
  models: any[];
  platform?: 'express' | 'express extended' | 'fastify';
  http?: HttpOptions | false;
  /** By default a new scratch database. */
  url?: string;
  /** More options of the connection. */
  orm?: OrmOptions;
  setUp?(app: INestApplication): unknown;
}

export function clientOf(base: string) {
  const send = async (method: string, path: string, body?: unknown, text = JSON.stringify(body)) => {
    const headers = text === undefined ? undefined : { 'content-type': 'application/json' };
    const response = await fetch(base + path, { method, headers, body: text });
    const answer = await response.text();
    return { status: response.status, text: answer, body: answer ? JSON.parse(answer) : undefined };
  };
  return {
    send,
    /** With headers both ways. */
    async exchange(method: string, path: string, headers: Record<string, string> = {}, body?: unknown) {
      const type = body === undefined ? undefined : { 'content-type': 'application/json' };
      const response = await fetch(base + path, {
        method,
        headers: { ...type, ...headers },
        body: JSON.stringify(body),
      });
      const text = await response.text();
      return {
        status: response.status,
        etag: response.headers.get('etag')!,
        body: text ? JSON.parse(text) : undefined,
      };
    },
    get: (path: string) => send('GET', path),
    post: (path: string, body?: unknown) => send('POST', path, body),
    patch: (path: string, body?: unknown) => send('PATCH', path, body),
    delete: (path: string) => send('DELETE', path),
  };
}

/** A listening app, which is closed after the test file. */
export async function startApp({
  models,
  platform = 'express',
  http,
  url,
  orm,
  setUp,
  imports = [],
  ...rest
}: AppOptions) {
  const logs: string[] = [];
  const record = (...parts: unknown[]) => void logs.push(parts.join(' '));
  const logger: LoggerService = { log: () => undefined, warn: record, error: record };
  url ??= (await scratchDatabase()).url;
  const root = OrmModule.forRoot({ url, models, synchronize: true, http, pool: { min: 0, max: 2 }, ...orm });
  const module = await Test.createTestingModule({ imports: [root, ...imports], ...rest })
    .setLogger(logger)
    .compile();
  const adapter = platform === 'fastify' ? new FastifyAdapter() : new ExpressAdapter();
  const app = module.createNestApplication(adapter, { logger, forceCloseConnections: true });
  let closing: Promise<void> | undefined;
  const close = () => (closing ??= app.close());
  afterFile(close);
  if (platform === 'express extended') app.getHttpAdapter().getInstance().set('query parser', 'extended');
  await setUp?.(app);
  const document: any = JSON.parse(JSON.stringify(SwaggerModule.createDocument(app, new DocumentBuilder().build())));
  await app.listen(0, '127.0.0.1');
  return { app, close, document, logs, url, orm: app.get(Orm), ...clientOf(await app.getUrl()) };
}

export type TestApp = Awaited<ReturnType<typeof startApp>>;

/** A controller with a route `POST /N` for each DTO, which takes it or returns it. */
export function routesFor(dtos: readonly any[], use: 'body' | 'response', handler: () => unknown = () => undefined) {
  @Controller()
  class Routes {}
  dtos.forEach((dto, index) => {
    const [name, descriptor] = [`route${index}`, { value: () => handler() }];
    for (const decorate of [Post(String(index)), use === 'body' ? ApiBody({ type: dto }) : Returns(dto)]) {
      decorate(Routes.prototype, name, descriptor);
    }
    Object.defineProperty(Routes.prototype, name, descriptor);
  });
  return Routes;
}

export const bodySchema = (document: any, path: string, method = 'post') =>
  document.paths[path][method].requestBody.content['application/json'].schema;

export function responseSchema(document: any, path: string, method = 'post') {
  const { responses } = document.paths[path][method];
  return (responses[200] ?? responses[201]).content['application/json'].schema;
}

/** Follows references. */
export function resolve(document: any, schema: any): any {
  const reference = schema.$ref ?? schema.allOf?.[0].$ref;
  return reference ? document.components.schemas[reference.split('/').at(-1)] : schema;
}

/** A schema's fields in order, as `id, category{id}, tags[{id, name}]`. */
export function outline(document: any, schema: any): string {
  const describe = (name: string, property: any): string => {
    if (!(property.items ?? property).$ref && !property.allOf) return name;
    const inner = `{${outline(document, property.items ?? property)}}`;
    return name + (property.items ? `[${inner}]` : inner);
  };
  const { properties, oneOf } = resolve(document, schema);
  return Object.entries(properties ?? oneOf.at(-1).properties)
    .map(([name, property]) => describe(name, property))
    .join(', ');
}

const validators = new WeakMap<object, Ajv>();

/** What Ajv finds wrong with a value. */
export function violations(document: any, schema: object, value: unknown): string[] {
  if (!validators.has(document)) {
    const ajv = addFormats(new Ajv({ strict: false, allErrors: true }).addFormat('decimal', true));
    validators.set(document, ajv.addSchema({ components: document.components }, 'api'));
  }
  const validate = validators.get(document)!.compile(JSON.parse(JSON.stringify(schema).replaceAll('"#/', '"api#/')));
  return validate(value) ? [] : validate.errors!.map((error) => `${error.instancePath} ${error.message}`);
}
