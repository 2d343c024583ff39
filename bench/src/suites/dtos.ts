// Serializing and validating, with no database or HTTP in the timed part.
import { deepStrictEqual, ok } from 'node:assert';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { instanceToPlain, plainToInstance } from 'class-transformer';
import { validateSync } from 'class-validator';
import { firstValueFrom, type Observable, of } from 'rxjs';
import { Author, Post } from '../contenders/heirloom.js';
import { fillBlog, withDatabase } from '../database.js';
import * as ours from '../endpoint/heirloom-app.js';
import * as theirs from '../endpoint/typeorm-app.js';
import { Orm } from '../heirloom.js';
import { format, printTable, race, ratioOf, spreadOf, type Work } from '../measure.js';
import { BODY } from './endpoints.js';

const BATCH = 100;

async function compare(title: string, own: Work, other: Work, calls = 1): Promise<string[]> {
  const times = await race({ own, other });
  const micros = (list: number[]): string => `${((spreadOf(list).median * 1000) / calls).toFixed(1)} µs`;
  return [title, micros(times.own), micros(times.other), format(ratioOf(times.other, times.own), 1)];
}

/** Both sides are synchronous here, so that no promise is measured. */
const repeat =
  (work: () => unknown): Work =>
  () => {
    for (let call = 0; call < BATCH; call++) work();
  };

export async function dtos(): Promise<void> {
  const authors = await withDatabase(async (url) => {
    await fillBlog(url);
    const orm = await Orm.open({ url, models: [Post] });
    return orm
      .repository(Author)
      .find({ as: ours.AuthorView, take: 10 })
      .finally(() => orm.close());
  });
  const { list } = ours.BlogController.prototype;
  const [shaper] = Reflect.getMetadata('__interceptors__', list) as NestInterceptor[];
  const context = { getHandler: () => list, getType: () => 'http' } as unknown as ExecutionContext;
  const serialize = (): Promise<unknown> =>
    firstValueFrom(shaper.intercept(context, { handle: () => of(authors) }) as Observable<unknown>);
  const asJson = (value: unknown): unknown => JSON.parse(JSON.stringify(value));
  deepStrictEqual(asJson(await serialize()), asJson(instanceToPlain(authors)));

  const check = ours.CreatePost['~standard'].validate;
  const instance = plainToInstance(theirs.CreatePost, BODY);
  const pipe = (body: object): unknown[] => validateSync(plainToInstance(theirs.CreatePost, body), { whitelist: true });
  ok(!(await check(BODY)).issues && pipe(BODY).length === 0);
  ok((await check({ ...BODY, views: -1 })).issues?.length === 1 && pipe({ ...BODY, views: -1 }).length === 1);

  printTable('DTOs: median time, and times as fast (quartiles)', [
    ['', 'heirloom', 'the other', 'times as fast'],
    await compare('serialize 10 authors, 1,000 posts and 3,000 tags; class-transformer', serialize, () =>
      instanceToPlain(authors),
    ),
    await compare(
      'the same, then JSON.stringify',
      async () => JSON.stringify(await serialize()),
      () => JSON.stringify(instanceToPlain(authors)),
    ),
    await compare(
      'validate a body of six fields; class-validator alone',
      repeat(() => check(BODY)),
      repeat(() => validateSync(instance, { whitelist: true })),
      BATCH,
    ),
    await compare(
      'the same; class-transformer, then class-validator',
      repeat(() => check(BODY)),
      repeat(() => pipe(BODY)),
      BATCH,
    ),
  ]);
}
