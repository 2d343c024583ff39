import type { INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Orm } from 'nestjs-heirloom';
import { countQueries, withRollback } from 'nestjs-heirloom/testing';
import { AppModule } from './app.module';

let app: INestApplication;

beforeAll(async () => {
  app = (await Test.createTestingModule({ imports: [AppModule] }).compile()).createNestApplication();
  await app.listen(0, '127.0.0.1');
}, 300_000);

afterAll(() => app.close(), 60_000);

test('a request is undone, and its statements are counted', async () => {
  const orm = app.get(Orm);
  const url = `${await app.getUrl()}/items`;
  const request = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"name":"Kite"}' };
  await withRollback(orm, async () => expect((await fetch(url, request)).status).toBe(201));
  expect(await countQueries(orm, async () => expect(await (await fetch(url)).text()).toBe('[]'))).toBe(1);
}, 60_000);

test('database errors are typed', async () => {
  await expect(app.get(Orm).sql`SELECT 1 / 0`).rejects.toMatchObject({ name: 'QueryError', cause: { code: '22012' } });
}, 60_000);
