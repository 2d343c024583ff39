import { Controller, Param, Post } from '@nestjs/common';
import { Orm, OrmModule, UniqueViolationError } from 'nestjs-heirloom';
import { countQueries, withRollback } from 'nestjs-heirloom/testing';
import request from 'supertest';
import { afterEach, beforeAll, expect, test } from 'vitest';
import { Author, authorNames, models } from '../connection/library';
import { gate } from '../support/waiting';
import { emptyDatabase, startApp } from './app';

@Controller()
class Authors {
  constructor(private readonly orm: Orm) {}

  @Post(':name')
  add(@Param('name') name: string) {
    return this.orm.repository(Author).insert({ name });
  }
}

let orm: Orm;
let url: string;
const add = (name: string) => orm.repository(Author).insert({ name });

beforeAll(async () => {
  const app = await startApp({
    imports: [OrmModule.forRoot({ ...(await emptyDatabase()), models })],
    controllers: [Authors],
  });
  await app.listen(0, '127.0.0.1');
  [orm, url] = [app.get(Orm), await app.getUrl()];
});

afterEach(async () => expect(await authorNames(orm)).toEqual([]));

test('withRollback gives the result or the error of its work', async () => {
  expect(await withRollback(orm, () => add('A').then(() => authorNames(orm)))).toEqual(['A']);
  await expect(withRollback(orm, () => add('A').then(() => add('A')))).rejects.toThrow(UniqueViolationError);
});

test('it covers concurrent HTTP requests, and one that fails harms no other', () =>
  withRollback(orm, async () => {
    await add('A');
    const responses = await Promise.all(['A', 'B', 'C'].map((name) => request(url).post(`/${name}`)));
    expect(responses.map((response) => response.status)).toEqual([409, 201, 201]);
    expect(await authorNames(orm)).toEqual(['A', 'B', 'C']);
  }));

test('transactions, afterCommit, knex and streams behave inside it as they do outside', () =>
  withRollback(orm, async () => {
    await orm.transaction(() => orm.afterCommit(() => add('after')), { isolation: 'serializable' });
    await expect(orm.transaction(() => add('undone').then(() => add('undone')))).rejects.toThrow(UniqueViolationError);
    await orm.knex('authors').insert({ name: 'knex' });
    for await (const { name } of orm.repository(Author).stream({ batchSize: 1 })) await add(`${name} 2`);
    expect(await authorNames(orm)).toEqual(['after', 'after 2', 'knex', 'knex 2']);
  }));

test('it nests, so that tests can share rows', () =>
  withRollback(orm, async () => {
    await add('shared');
    await withRollback(orm, () => request(url).post('/inner').expect(201));
    expect(await authorNames(orm)).toEqual(['shared']);
  }));

test('two at once are refused, since each would take in the writes of the other', async () => {
  const [started, done] = [gate(), gate()];
  const first = withRollback(orm, () => (started.open(), done.opened));
  await started.opened;
  await expect(withRollback(orm, () => add('A'))).rejects.toThrow(/concurrently/);
  done.open();
  await first;
});

test('countQueries counts statements, those of requests too, and no transaction control', () =>
  withRollback(orm, async () => {
    expect(await countQueries(orm, () => request(url).post('/A'))).toBe(1);
    const load = () => orm.repository(Author).find({ relations: { books: true } });
    expect(await countQueries(orm, () => orm.transaction(load))).toBe(2);
    expect(await countQueries(orm, () => undefined)).toBe(0);
  }));
