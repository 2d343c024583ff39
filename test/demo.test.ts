import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import SwaggerParser from '@apidevtools/swagger-parser';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Orm } from 'nestjs-heirloom';
import openapiTS, { astToString } from 'openapi-typescript';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { serveDocs } from '../apps/demo/src/swagger';
import { User } from '../apps/demo/src/users/users.models';
import { bodySchema, clientOf, responseSchema, violations } from './http/app';
import { scratchDatabase } from './support/database';
import { temporaryDirectory } from './support/processes';

let app: INestApplication;
let api: ReturnType<typeof clientOf>;
let document: any;

async function start() {
  // Its options depend on DATABASE_URL.
  const { AppModule } = await import('../apps/demo/src/app.module');
  app = await NestFactory.create(AppModule, { logger: false, abortOnError: false, forceCloseConnections: true });
  serveDocs(app);
  await app.listen(0, '127.0.0.1');
  api = clientOf(await app.getUrl());
  document = (await api.get('/docs-json')).body;
}

beforeAll(async () => {
  process.env.DATABASE_URL = (await scratchDatabase()).url;
  await start();
});

afterAll(async () => {
  delete process.env.DATABASE_URL;
  await app?.close();
});

const called = new Set<string>();

/** Calls an operation, and holds the request and the response against the document. */
async function call(method: string, route: string, ids: unknown[] = [], body?: unknown, query = '') {
  const values = [...ids];
  const path = route.replace(/\{\w+\}/g, () => String(values.shift()));
  const answer = await api.send(method.toUpperCase(), path + query, body);
  expect(Object.keys(document.paths[route][method].responses), answer.text).toContain(String(answer.status));
  if (body) expect(violations(document, bodySchema(document, route, method), body)).toEqual([]);
  if (answer.text) expect(violations(document, responseSchema(document, route, method), answer.body)).toEqual([]);
  called.add(`${method} ${route}`);
  return answer.body;
}

it('has a valid OpenAPI document', async () => {
  await expect(SwaggerParser.validate(structuredClone(document))).resolves.toMatchObject({ openapi: '3.0.0' });
});

it('answers every operation as its document says', async () => {
  const { id: garden } = await call('post', '/categories', [], { name: 'Garden' });
  const tools = await call('post', '/categories', [], { name: 'Tools', items: [{ name: 'Saw', price: '9.90' }] });
  expect(await call('get', '/categories/{id}', [tools.id])).toMatchObject({ items: [{ name: 'Saw', price: '9.90' }] });
  await call('patch', '/categories/{id}', [garden], { name: 'Yard' });
  expect((await call('get', '/categories')).map((one: any) => one.name)).toEqual(['Books', 'Tools', 'Toys', 'Yard']);

  const item = await call('post', '/items', [], { name: 'Rake', category: garden });
  expect(item).toMatchObject({ price: '0.00', available: false, version: 1, category: { name: 'Yard' } });
  expect(
    await call('post', '/items/bulk', [], [{ name: 'Hoe', category: { id: garden } }, { name: 'Stray' }]),
  ).toHaveLength(2);
  expect(await call('patch', '/items/{id}', [item.id], { stock: 2, version: 1 })).toMatchObject({ available: true });
  const page = await call('get', '/items', [], undefined, '?category.name=Yard&sort=-name&limit=1');
  expect(page).toMatchObject({ items: [{ name: 'Rake' }], nextCursor: expect.any(String) });
  const available = await call('get', '/items', [], undefined, '?only=available&price[gt]=1&sort=name');
  expect(available.items.map((one: any) => one.name)).toEqual(['Atlas', 'Kite']);
  await call('delete', '/categories/{id}', [garden]);
  expect((await call('get', '/items/{id}', [item.id])).category).toBeNull();
  await call('delete', '/items/{id}', [item.id]);

  const user = await call('post', '/users', [], { email: 'Kim@Example.com', password: 'long enough' });
  expect(user).toMatchObject({ email: 'kim@example.com', role: 'member' });
  await call('patch', '/users/{id}', [user.id], { name: 'Kim' });
  expect(
    JSON.stringify([user, await call('get', '/users'), await call('get', '/users/{id}', [user.id])]),
  ).not.toContain('password');
  expect(
    (
      await app
        .get(Orm)
        .repository(User)
        .get(user.id, { select: ['password'] })
    ).password,
  ).toMatch(/^scrypt:/);

  const alex = await call('post', '/persons', [], { name: 'Alex' });
  for (const [route, own] of [
    ['/trucks', { maxCapacity: 900 }],
    ['/buses', { maxPersons: 9 }],
  ] as const) {
    const car = await call('post', route, [], {
      name: 'New',
      ...own,
      owner: 1,
      coOwners: [{ id: 2, share: { percent: 5 } }],
    });
    const { coOwners } = await call('post', `${route}/{id}/co-owners/{personId}`, [car.id, alex.id], {});
    expect(coOwners.map(({ name, share }: any) => [name, share.percent])).toEqual([
      ['Joe', 5],
      ['Alex', 10],
    ]);
    await call('delete', `${route}/{id}/co-owners/{personId}`, [car.id, 2]);
    expect(await call('get', `${route}/{id}`, [car.id])).toMatchObject({ owner: { name: 'Sam' }, coOwners: [alex] });
    expect(await call('get', route)).toHaveLength(2);
  }
  expect(await call('get', '/persons/{id}', [alex.id])).toMatchObject({
    owned_buses: [],
    coowned_buses: [{ name: 'New' }],
  });
  expect(await call('get', '/persons')).toHaveLength(3);

  const payment = await call('post', '/payments', [], { type: 'card', amount: '5.00', lastDigits: '0005' });
  expect(await call('get', '/payments/{id}', [payment.id])).toEqual({
    id: 3,
    type: 'card',
    amount: '5.00',
    payer: null,
    lastDigits: '0005',
  });
  const payments = await call('get', '/payments', [], undefined, '?type[in]=card,transfer&sort=-amount');
  expect(payments.items.map((one: any) => one.iban ?? one.lastDigits)).toEqual([
    'DE89370400440532013000',
    '4242',
    '0005',
  ]);

  const operations = Object.entries<object>(document.paths).flatMap(([path, item]) =>
    Object.keys(item).map((method) => `${method} ${path}`),
  );
  expect(operations.filter((operation) => !called.has(operation))).toEqual([]);
});

it('answers a bad body with 400, a missing row with 404 and a duplicate with 409', async () => {
  const { body } = await api.post('/users', { email: 'nobody', password: '12345678' });
  expect(body.message.toSorted()).toEqual(['email must be an email', 'password should not contain a 12345678 string']);
  expect((await api.get('/items/999')).status).toBe(404);
  expect((await api.post('/categories', { name: 'Toys' })).status).toBe(409);
});

it('adds its sample rows only once', async () => {
  const before = (await api.get('/items')).body;
  await app.close();
  await start();
  expect((await api.get('/items')).body).toEqual(before);
});

it('gives a typed client through openapi-typescript', async () => {
  const directory = temporaryDirectory();
  writeFileSync(join(directory, 'api.ts'), astToString(await openapiTS(document, { defaultNonNullable: false })));
  writeFileSync(
    join(directory, 'client.ts'),
    `import type { components, paths } from './api';
    type Schemas = components['schemas'];
    type Page = paths['/payments']['get']['responses'][200]['content']['application/json'];

    export const items: Schemas['CreateItem'][] = [{ name: 'a' }, { name: 'b', category: 1 }, { name: 'c', category: null }];
    export const query: paths['/items']['get']['parameters']['query'] = { 'price[lt]': '5', 'category[in]': [1], limit: 5 };
    export const categoryOf = (item: Schemas['ItemView']): string | undefined => item.category?.name;
    export const details = (page: Page): string[] =>
      page.items.map((one) => (one.type === 'card' ? one.lastDigits : one.type === 'transfer' ? one.iban : one.amount));

    // @ts-expect-error the category may be null
    export const careless = (item: Schemas['ItemView']): string => item.category.name;
    // @ts-expect-error no response has a password
    export const leak = (user: Schemas['UserView']) => user.password;
    // @ts-expect-error a card payment needs its digits
    export const payment: Schemas['CreatePayment'] = { type: 'card', amount: '1' };`,
  );
  const options = ['--noEmit', '--strict', '--lib', 'es2022', 'client.ts'];
  const compiled = promisify(execFile)(
    process.execPath,
    [join(__dirname, '../node_modules/typescript/bin/tsc'), ...options],
    { cwd: directory },
  );
  expect(await compiled.catch((error) => error)).toEqual({ stdout: '', stderr: '' });
});
