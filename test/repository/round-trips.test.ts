// Values are stored with SQL, as another program would store them, and compared as PostgreSQL's text.
import { Controller, Get } from '@nestjs/common';
import fc from 'fast-check';
import {
  Column,
  In,
  LessThan,
  Model,
  MoreThan,
  PrimaryKey,
  QueryDto,
  UpdateDto,
  ValidationError,
} from 'nestjs-heirloom';
import type { Generated, Managed } from 'nestjs-heirloom';
import { beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { startApp } from '../http/app';
import { openOrm } from '../support/database';
import { emptyTables, loose, plain } from './support';

const pad = (value: number, length = 2) => String(value).padStart(length, '0');
const among = (min: number, max: number) => fc.integer({ min, max });
const or = (usual: fc.Arbitrary<string>, ...rare: string[]) => fc.oneof(usual, usual, fc.constantFrom(...rare));
const fraction = fc.oneof(
  fc.constantFrom('', '.5', '.500', '.0005', '.999999'),
  among(0, 999_999).map((micros) => `.${pad(micros, 6)}`),
);
const times = fc
  .tuple(among(0, 23), among(0, 59), among(0, 59), fraction)
  .map(([h, m, s, rest]) => `${pad(h)}:${pad(m)}:${pad(s)}${rest}`);
const dated = (clock: fc.Arbitrary<string>) =>
  or(
    fc
      .tuple(fc.oneof(among(1900, 2100), among(-4712, 1), among(9999, 275_000)), among(1, 12), among(1, 28), clock)
      .map(
        ([year, month, day, time]) =>
          `${pad(year > 0 ? year : 1 - year, 4)}-${pad(month)}-${pad(day)}${time}${year > 0 ? '' : ' BC'}`,
      ),
    'infinity',
    '-infinity',
  );
const instants = dated(times.map((time) => ` ${time}+00`));
const decimals = fc.stringMatching(/^-?[0-9]{1,8}(\.[0-9]{1,2})?$/);
const longNumbers = fc.stringMatching(/^-?[1-9][0-9]{0,24}(\.[0-9]{1,24})?$/);
const same = { to: (value: unknown) => value, from: (stored: unknown) => stored };

const TYPES: [string, object, fc.Arbitrary<string>][] = [
  ['text', {}, or(fc.string({ unit: 'grapheme' }), 'NULL', '{"\\')],
  ['integer', {}, fc.integer().map(String)],
  ['bigint', {}, fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }).map(String)],
  ['float', {}, or(fc.double().map(String), '-0', 'NaN', 'Infinity', '-Infinity')],
  ['decimal', {}, or(longNumbers, 'NaN', 'Infinity', '-Infinity')],
  ['decimal', { precision: 10, scale: 2 }, or(decimals, 'NaN')],
  ['boolean', {}, fc.boolean().map(String)],
  ['uuid', {}, fc.uuid()],
  ['enum', { values: ['a', 'b,c'] }, fc.constantFrom('a', 'b,c')],
  ['binary', {}, fc.uint8Array().map((bytes) => `\\x${Buffer.from(bytes).toString('hex')}`)],
  ['date', {}, dated(fc.constant(''))],
  ['time', {}, or(times, '24:00:00')],
  ['datetime', {}, instants],
  ['datetime', { precision: 0 }, instants],
  ['datetime', { precision: 6, timezone: false }, instants],
  ['datetime', { mode: 'string' }, instants],
  ['datetime', { mode: 'string', precision: 1, timezone: false }, instants],
  [
    'json',
    {},
    fc
      .tuple(longNumbers, longNumbers, fc.string())
      .map(([a, b, c]) => `{"zz":${a},"b":[${b},null],"c":${JSON.stringify(c)}}`),
  ],
];
const CASES = TYPES.flatMap(([type, options, texts]) =>
  [{}, { array: true }, { transformer: same }].map((more) => ({
    type,
    options: { ...options, ...more } as any,
    texts,
  })),
).map((one, at) => {
  const model = { [`Case${at}`]: class {} }[`Case${at}`];
  const column = (name: string, options: object, type = one.type) =>
    (Column as any)(type, options)(model.prototype, name);
  column('id', { primaryKey: true }, 'integer');
  for (const name of ['value', 'copy']) column(name, { ...one.options, nullable: true });
  column('secret', { ...one.options, nullable: true, encrypt: true });
  Model({ table: `case${at}` })(model);
  return { ...one, model: model as any, table: `case${at}` };
});

@Model({ softDelete: 'deletedAt' })
class Visit {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('datetime', { precision: 0, default: () => new Date() }) at!: Generated<Date>;
  @Column('datetime', { precision: 0, nullable: true, onUpdate: () => new Date() }) touchedAt!: Date | null;
  @Column('datetime', { precision: 0, nullable: true }) deletedAt!: Managed<Date> | null;
  @Column('datetime', { precision: 0, nullable: true, encrypt: true }) secretAt!: Date | null;
  @Column('decimal', { precision: 10, scale: 2, nullable: true, encrypt: true }) secretSum!: string | null;
  @Column('time', { nullable: true, encrypt: true }) secretTime!: string | null;
  @Column('json', { nullable: true, encrypt: true }) secretData!: object | null;
  @Column('float', { min: 0, default: Infinity }) limit!: Generated<number>;
  @Column('json', { nullable: true }) data!: { id?: number; n?: number; inner?: object; ids?: number[] } | null;
}

@Model()
class Slot {
  declare [PrimaryKey]?: 'at';
  @Column('datetime', { primaryKey: true, precision: 0 }) at!: Date;
  @Column('integer') seats!: number;
}

const orm = await openOrm([Visit, Slot, ...CASES.map((one) => one.model)], { encryptionKeys: ['k'.repeat(32)] });
const visits = orm.repository(Visit);
let response: any[] = [];

@Controller('rows')
class Routes {
  @Get() list() {
    return response;
  }
}

let api: Awaited<ReturnType<typeof startApp>>;
beforeAll(async () => void (api = await startApp({ models: [], controllers: [Routes] })));

const validate = (dto: any, input: unknown) => dto['~standard'].validate(input);

it.each(CASES)(
  'what $type $options reads is written, found and sent unchanged',
  async ({ type, options, texts, model, table }) => {
    const rows = loose(orm, model);
    const item = type === 'json' || type === 'enum' ? texts : fc.option(texts);
    const values = fc.sample<unknown>(options.array ? fc.array(item, { maxLength: 3 }) : texts, {
      seed: Number(process.env.PROPERTY_SEED ?? 1),
      numRuns: Number(process.env.PROPERTY_RUNS ?? 12),
    });
    await orm.knex.raw(`INSERT INTO ${table} (value) VALUES ${values.map(() => '(?)').join()}`, values as any);
    const Patch = UpdateDto(model);
    response = await rows.find();
    const { body } = await api.get('/rows');
    for (const [at, { id, value }] of response.entries()) {
      const { secret } = await rows.update(id, { copy: value, secret: value });
      expect(secret).toEqual(value);
      expect(await rows.count({ where: { id, value, copy: In([value]) } })).toBe(1);
      const stored = await orm.knex.raw(
        `SELECT value::text, copy::text, value = copy AS equal FROM ${table} WHERE id = ?`,
        [id],
      );
      // In json, 1.0 may become 1.
      if (type === 'json') expect(stored.rows[0].equal).toBe(true);
      else expect(stored.rows[0].copy).toBe(stored.rows[0].value);

      const sent = body[at].value;
      expect([sent].flat().map((one) => one === null)).toEqual([value].flat().map((one) => one === null));
      // A response has doubles, so a long json number cannot come back.
      if (type === 'json') continue;
      const verdict = await validate(Patch, { copy: sent });
      const isRefusedInBodies = [sent].flat().some((one) => [null, 'NaN', 'Infinity', '-Infinity'].includes(one));
      expect(verdict.issues !== undefined, JSON.stringify(sent)).toBe(isRefusedInBodies);
      if (verdict.issues) continue;
      expect(plain((await rows.update(id, { copy: verdict.value.copy })).copy)).toEqual(plain(value));
    }
  },
);

describe('a Date with more digits than its column', () => {
  beforeEach(() => visits.deleteMany({}, { all: true }));

  it.each([
    '2031-03-01T00:00:00.123Z',
    '2031-03-01T00:00:00.500Z',
    '1999-03-01T00:00:00.500Z',
    '1960-03-01T00:00:59.700Z',
  ])('finds the row that %s wrote', async (text) => {
    const at = new Date(text);
    const visit = await visits.insert({ at, secretAt: at });
    expect(visit.secretAt).toEqual(visit.at);
    expect([await visits.count({ where: { at } }), await visits.count({ where: { at: In([at]) } })]).toEqual([1, 1]);
    const slots = orm.repository(Slot);
    await slots.insert({ at, seats: 1 });
    await slots.upsert({ at, seats: 2 });
    expect(await slots.get({ at })).toMatchObject({ at: visit.at, seats: 2 });
  });

  it('is compared exactly as a bound, also from a URL', async () => {
    await visits.insert({ at: new Date('2031-03-01T00:00:00Z') });
    const at = new Date('2031-03-01T00:00:00.123Z');
    expect(await visits.count({ where: { at: LessThan(at) } })).toBe(1);
    expect(await visits.count({ where: { at: MoreThan(new Date('2031-02-28T23:59:59.900Z')) } })).toBe(1);
    for (const text of [at.toISOString(), '2031-03-01T00:00:00.000001Z']) {
      const { value: query } = await validate(QueryDto(Visit, { filter: ['at'] }), { 'at[lt]': text });
      expect((await visits.page({ query })).items).toHaveLength(1);
    }
    expect((await validate(UpdateDto(Visit), { at: at.toISOString() })).issues).toHaveLength(1);
  });

  it('works as a default, in onUpdate and in a soft delete', async () => {
    const { id } = await visits.insert({});
    await visits.update(id, { limit: 1 });
    await visits.delete(id);
    const { at, touchedAt, deletedAt } = await visits.get(id, { withDeleted: true });
    expect([at, touchedAt, deletedAt].map((date) => date!.getMilliseconds())).toEqual([0, 0, 0]);
  });
});

it('an encrypted value is spelled as PostgreSQL would spell it', async () => {
  const { id } = await visits.insert({
    secretSum: '5.5',
    secretTime: '10:00:00.500',
    secretData: { bb: 1, c: { z: 1, a: 2 } },
  });
  const { secretSum, secretTime, secretData } = await visits.get(id);
  expect([secretSum, secretTime, JSON.stringify(secretData)]).toEqual([
    '5.50',
    '10:00:00.5',
    '{"c":{"a":2,"z":1},"bb":1}',
  ]);
});

it('infinity can be a default, and NaN is outside every bound', async () => {
  expect((await visits.insert({})).limit).toBe(Infinity);
  await expect(visits.insert({ limit: NaN })).rejects.toThrow(/limit must not be less than 0/);
});

describe('a json number that a double cannot hold', () => {
  const [BIG, NEXT] = ['750727362669608961', '750727362669608962'];
  const store = async (json: string) => {
    await emptyTables(orm);
    await orm.sql`INSERT INTO visits (at, data) VALUES (now(), ${json}::text::jsonb)`;
    return visits.get(1);
  };
  const stored = async () => (await orm.sql<{ text: string }>`SELECT data::text AS text FROM visits`)[0].text;

  it('survives an edit in place, and a spread above it', async () => {
    const visit = await store(`{"n": 1, "id": ${BIG}, "ids": [${BIG}]}`);
    visit.data!.n = 2;
    visit.data!.ids!.push(1);
    await visits.save(visit);
    expect(await stored()).toBe(`{"n": 2, "id": ${BIG}, "ids": [${BIG}, 1]}`);
    const { data } = await store(`{"inner": {"id": ${NEXT}}}`);
    await visits.update(1, { data: { ...data, n: 3 } });
    expect(await stored()).toBe(`{"n": 3, "inner": {"id": ${NEXT}}}`);
  });

  it('is refused in a copy, and where it may be taken for its neighbour', async () => {
    const json = `{"id": ${BIG}, "ids": [${BIG}, ${NEXT}]}`;
    const visit = await store(json);
    await expect(visits.update(1, { data: { ...visit.data, n: 2 } })).rejects.toThrow(
      /data has a number at "id" that lost digits/,
    );
    visit.data!.ids!.shift();
    await expect(visits.save(visit)).rejects.toThrow(ValidationError);
    expect(await stored()).toBe(json);
  });

  it('can be replaced, and leaves other numbers free', async () => {
    const visit = await store(`{"n": 0.10000000000000001, "id": ${BIG}}`);
    visit.data!.id = 7;
    await visits.save(visit);
    expect(await stored()).toBe('{"n": 0.10000000000000001, "id": 7}');
    expect((await visits.insert({ data: { n: 0.1, id: 1e30 } })).data).toEqual({ n: 0.1, id: 1e30 });
  });
});
