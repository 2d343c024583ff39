// A RealWorld client that holds each answer against the project's OpenAPI file, where that is present.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import SwaggerParser from '@apidevtools/swagger-parser';
import { expect } from 'vitest';
import { violations } from '../http/app';

const FILE = resolve(__dirname, '../../../shared/data/realworld/openapi.yml');
export const specification: any = existsSync(FILE) ? await SwaggerParser.dereference(FILE) : undefined;

/** The ids of the operations that have succeeded. */
export const succeeded = new Set<string>();

function operationOf(method: string, path: string) {
  const matches = (route: string) => new RegExp(`^${route.replace(/\{\w+\}/g, '[^/]+')}$`).test(path);
  const route = path in specification.paths ? path : Object.keys(specification.paths).find(matches)!;
  return specification.paths[route][method.toLowerCase()];
}

/** The file allows further properties. Here they are a fault, so that nothing leaks. */
function closed(schema: any): object {
  if (schema.items) return { ...schema, items: closed(schema.items) };
  if (!schema.properties) return schema;
  const properties = Object.entries(schema.properties).map(([name, property]) => [name, closed(property)]);
  return { ...schema, properties: Object.fromEntries(properties), additionalProperties: false };
}

function expectAsSpecified(method: string, path: string, status: number, body: unknown): void {
  const { responses, operationId } = operationOf(method, path);
  // The file knows no 403 or 404, and describes no body for a 401. They have that of its other errors.
  if (![403, 404].includes(status)) expect(Object.keys(responses), JSON.stringify(body)).toContain(String(status));
  const schema = responses[status < 400 ? status : 422].content['application/json']?.schema;
  if (schema) expect(violations(specification, closed(schema), body)).toEqual([]);
  else expect(body).toBeUndefined();
  if (status < 400) succeeded.add(operationId);
}

export function conduitClient(address: string, authorization?: string) {
  const send = async (method: string, path: string, body?: unknown, text = JSON.stringify(body)) => {
    const headers = { 'content-type': 'application/json', ...(authorization && { authorization }) };
    const response = await fetch(`${address}/api${path}`, { method, headers, body: text });
    const answer = await response.text();
    const result = { status: response.status, body: answer ? JSON.parse(answer) : undefined };
    if (specification) expectAsSpecified(method, path.split('?')[0], result.status, result.body);
    return result;
  };
  return {
    send,
    get: (path: string) => send('GET', path),
    post: (path: string, body?: unknown) => send('POST', path, body),
    put: (path: string, body?: unknown) => send('PUT', path, body),
    delete: (path: string) => send('DELETE', path),
  };
}
