import { createRequire } from 'node:module';
import { context, propagation, SpanStatusCode, trace } from '@opentelemetry/api';
import { PgInstrumentation } from '@opentelemetry/instrumentation-pg';
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';
import { UniqueViolationError } from 'nestjs-heirloom';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { openOrm, ordinaryRole, scratchDatabase } from '../support/database';
import { Author, authorNames, models } from './library';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
const tracer = provider.getTracer('test');
const instrumentation = new PgInstrumentation({ enabled: false });

beforeAll(() => {
  provider.register();
  instrumentation.setTracerProvider(provider);
  instrumentation.enable();
  // The instrumentation patches pg when it is required.
  createRequire(__filename)('pg');
});

afterAll(() => {
  for (const global of [instrumentation, trace, context, propagation]) global.disable();
});

/** The ended spans of the statements that ran under a span of the work's own. */
function statementSpans(work: () => Promise<unknown>) {
  return tracer.startActiveSpan('request', async (request) => {
    await work().finally(() => request.end());
    return exporter
      .getFinishedSpans()
      .filter((span) => span.parentSpanContext?.spanId === request.spanContext().spanId)
      .map((span) => ({ sql: span.attributes['db.query.text'], failed: span.status.code === SpanStatusCode.ERROR }));
  });
}
const ran = (sql: RegExp, failed = false) => ({ sql: expect.stringMatching(sql), failed });

describe.each([
  { commenter: false, prepare: true },
  { commenter: true, prepare: true },
  { commenter: true, prepare: false },
  { commenter: true, prepare: true, rowLevelSecurity: true },
])('under OpenTelemetry with %o', ({ commenter, prepare, rowLevelSecurity }) => {
  const newUrl = async () =>
    rowLevelSecurity ? ordinaryRole((await scratchDatabase()).url) : (await scratchDatabase()).url;
  beforeAll(() => instrumentation.setConfig({ addSqlCommenterCommentToQueries: commenter }));

  test("each statement is one ended span with its SQL, under its caller's, also after a wait for the pool", async () => {
    const orm = await openOrm(models, { url: await newUrl(), rowLevelSecurity, prepare, pool: { max: 1 } });
    const authors = orm.repository(Author);
    const { id } = await authors.insert({ name: 'A' });
    const spans = await Promise.all([
      statementSpans(async () => expect(await authorNames(orm)).toEqual(['A'])),
      statementSpans(() => orm.transaction(() => authors.update(id, { score: 1 }))),
      statementSpans(async () => expect(await authors.get(id)).toMatchObject({ name: 'A' })),
      statementSpans(async () => expect(await orm.sql`SELECT 1 AS one`).toEqual([{ one: 1 }])),
      statementSpans(async () => expect(await orm.knex('authors').pluck('name')).toEqual(['A'])),
      statementSpans(() => expect(authors.insert({ name: 'A' })).rejects.toThrow(UniqueViolationError)),
    ]);
    expect(spans).toEqual([
      [ran(/^SELECT .* ORDER BY/)],
      [ran(/^BEGIN$/), ran(/^UPDATE "authors"/), ran(/^COMMIT$/)],
      [ran(/^SELECT .* WHERE t0."id" = \$1/)],
      [ran(/^SELECT 1 AS one$/)],
      [ran(/^select "name" from "authors"$/)],
      [ran(/^INSERT INTO "authors"/, true)],
    ]);
  });

  test('statements and callers that would share a round trip keep their own spans', async () => {
    const orm = await openOrm(models, { url: await newUrl(), rowLevelSecurity, prepare, pool: { max: 1 } });
    const authors = orm.repository(Author);
    await authors.insert([{ name: 'A' }, { name: 'B' }]);
    const spans = await Promise.all([
      statementSpans(() => authors.get(1)),
      statementSpans(() => authors.get(2)),
      statementSpans(async () => expect(await authors.findAndCount({ take: 1 })).toMatchObject([[{ id: 1 }], 2])),
    ]);
    const byKey = [ran(/"id" = \$1$/)];
    expect(spans).toEqual([byKey, byKey, [ran(/LIMIT/), ran(/^SELECT count/)]]);
  });

  test('a stream is traced', async () => {
    const authors = (await openOrm(models, { url: await newUrl(), rowLevelSecurity, prepare })).repository(Author);
    await authors.insert({ name: 'A' });
    const names: string[] = [];
    const spans = await statementSpans(async () => {
      for await (const { name } of authors.stream()) names.push(name);
    });
    expect(names).toEqual(['A']);
    expect(spans).toEqual([ran(/^BEGIN/), ran(/^DECLARE .* FROM "authors"/), ran(/^FETCH/), ran(/^ROLLBACK$/)]);
  });
});
