// Whatever a parser is given, it answers with a value or a refusal, and changes nothing else.
import { Transform } from 'class-transformer';
import { Allow, IsOptional, ValidateNested } from 'class-validator';
import fc from 'fast-check';
import { Column, CreateDto, Dto, ManyToOne, Model, ModelError, OneToMany, QueryDto, UpdateDto } from 'nestjs-heirloom';
import type { Generated, Hidden, Many, Ref } from 'nestjs-heirloom';
import { afterEach, expect, it } from 'vitest';
import { openOrm } from '../support/database';
import { check, messagesOf } from './validators';

@Model()
class Thing {
  @Column('integer', { primaryKey: true }) id!: Generated<number>;
  @Column('string', { maxLength: 9, nullable: true }) text!: string | null;
  @Column('string', { hidden: true, nullable: true, pattern: /^\d+$/ }) secret!: Hidden<string> | null;
  @Column('smallint', { nullable: true }) small!: number | null;
  @Column('float', { nullable: true }) ratio!: number | null;
  @Column('bigint', { nullable: true }) big!: string | null;
  @Column('decimal', { precision: 6, scale: 2, nullable: true }) money!: string | null;
  @Column('boolean', { nullable: true }) flag!: boolean | null;
  @Column('uuid', { nullable: true }) token!: string | null;
  @Column('date', { nullable: true }) day!: string | null;
  @Column('time', { nullable: true }) clock!: string | null;
  @Column('datetime', { nullable: true }) moment!: Date | null;
  @Column('datetime', { mode: 'string', nullable: true }) exact!: string | null;
  @Column('json', { nullable: true }) data!: unknown;
  @Column('binary', { nullable: true }) bytes!: Buffer | null;
  @Column('string', { array: true, nullable: true }) words!: string[] | null;
  @ManyToOne(() => Thing, { nullable: true }) parent!: Ref<Thing> | null;
  @OneToMany(() => Thing, 'parent') children!: Many<Thing>;
}

class Extended extends Dto(Thing) {
  @Allow() @Transform(({ value }) => value) free: unknown;
  @IsOptional() @ValidateNested() nested: unknown;
}

const columns = [
  'text',
  'small',
  'ratio',
  'big',
  'money',
  'flag',
  'token',
  'day',
  'clock',
  'moment',
  'exact',
  'bytes',
  'words',
] as const;
class ThingQuery extends QueryDto(Thing, {
  filter: [...columns, 'data', 'parent', 'children.text'],
  sort: ['text', 'parent', 'moment'],
}) {}

const traps = ['__proto__', 'constructor', 'prototype', 'toString', 'valueOf', 'hasOwnProperty', 'then', 'length', '0'];
const names = fc.constantFrom(...columns, 'id', 'data', 'parent', 'children', 'free', 'nested', ...traps);
const digits = (count: number) => fc.stringMatching(new RegExp(`^[0-35-9]{${count}}$`));
const timestamps = fc
  .tuple(
    fc.oneof(
      fc
        .date({ noInvalidDate: true, min: new Date('0000-12-30'), max: new Date('+010000-01-02') })
        .map((date) => date.toISOString().slice(0, -5)),
      digits(8).map((text) => text.replace(/(....)(..)(..)/, '$1-$2-$3T00:00:00')),
    ),
    fc.constantFrom('', '', '.5', '.123', ',120', '.123456', '.1234567', '.'),
    fc.constantFrom('Z', 'Z', 'z', '+05:30', '-1100', '+23', '-23:59', '+24:00', ''),
  )
  .map((parts) => parts.join(''));
const texts = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 6 }),
  fc.stringMatching(/^[-+]?[0-9]{0,21}(\.[0-9]{0,3})?(e-?[0-9]{1,3})?$/),
  timestamps,
  timestamps.map((text) => text.slice(0, 10)),
  timestamps.map((text) => text.slice(11, 19)),
  fc.constantFrom(
    '',
    'true',
    '\0',
    '\udc00',
    '24:00:00',
    '{"a",b}',
    'AQID',
    'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11',
    'infinity',
  ),
);
const { value: values } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    texts,
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.constantFrom(null, true, 0, 1, 40000),
    fc.array(tie('value'), { maxLength: 2 }),
    fc.dictionary(names, tie('value'), { maxKeys: 3 }),
  ),
}));
/** Through JSON, so that `__proto__` is an own key as it is in a request. */
const objects = fc.dictionary(names, values, { maxKeys: 4 }).map((value) => JSON.parse(JSON.stringify(value)));

const untouched = Object.getOwnPropertyNames(Object.prototype);
afterEach(() => expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(untouched));

it('a body gives an instance of its DTO, or issues', async () => {
  const property = fc.asyncProperty(
    fc.constantFrom<any>(Extended, CreateDto(Thing, { depth: 2 }), UpdateDto(Thing)),
    objects,
    async (dto, body) => {
      const { value, messages } = await check(dto, body);
      if (messages.length > 0) return;
      expect(Object.getPrototypeOf(value)).toBe(dto.prototype);
      expect(traps.filter((name) => Object.hasOwn(value, name))).toEqual([]);
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 5000 });
});

it('PostgreSQL stores every value that a DTO accepts, and gives back the same', async () => {
  const things = (await openOrm([Thing])).repository(Thing);
  const accepted: any[] = [];
  for (const given of fc.sample(fc.oneof(texts, values), { seed: 2, numRuns: 1500 })) {
    for (const name of [...columns, 'data']) {
      const { value } = await check(CreateDto(Thing), JSON.parse(JSON.stringify({ [name]: given })));
      if (value && value[name] !== null) accepted.push(value);
    }
  }
  expect(new Set(accepted.flatMap(Object.keys)).size).toBe(columns.length + 1);
  await things.insert(accepted.map((value) => ({ ...value })));
  const rows: any[] = await things.find({ order: { id: 'asc' } });
  accepted.forEach((value, index) => {
    const [[name, sent]] = Object.entries(value);
    // PostgreSQL spells a decimal with its scale, and a time without trailing zeros.
    const normal = (one: unknown) => (name === 'money' ? Number(one) : JSON.parse(JSON.stringify(one)));
    expect(normal(rows[index][name]), name).toEqual(normal(sent));
  });
});

it('a timestamp means what Date.parse takes it to mean', async () => {
  let compared = 0;
  const property = fc.asyncProperty(timestamps, async (moment) => {
    const { value } = await check(UpdateDto(Thing), { moment });
    if (!value) return;
    const standard = moment
      .replace(',', '.')
      .replace(/z$/, 'Z')
      .replace(/([+-]\d\d):?(\d\d)?$/, (_, hours, minutes = '00') => `${hours}:${minutes}`);
    expect(value.moment.getTime()).toBe(Date.parse(standard));
    compared++;
  });
  await fc.assert(property, { seed: 3, numRuns: 3000 });
  expect(compared).toBeGreaterThan(500);
});

it('a timestamp is sent as toISOString spells it', async () => {
  const [min, max] = [new Date('0001-01-01'), new Date('9999-12-31')];
  const leapDays = [1600, 1900, 2000, 2024, 2100].flatMap((year) =>
    [-1, 0].map((step) => new Date(Date.UTC(year, 2) + step)),
  );
  for (const date of [
    ...leapDays,
    ...fc.sample(fc.date({ min, max, noInvalidDate: true }), { seed: 6, numRuns: 5000 }),
  ]) {
    expect((await check(UpdateDto(Thing), { exact: date })).value.exact).toBe(date.toISOString());
  }
});

it('a query gives a page, or issues', async () => {
  const things = (await openOrm([Thing])).repository(Thing);
  const operators = fc.constantFrom(
    '',
    '',
    '[eq]',
    '[ne]',
    '[in]',
    '[in][]',
    '[gt]',
    '[lte]',
    '[isnull]',
    '[contains]',
    '[endswith]',
    '[__proto__]',
    '[',
    '[]',
  );
  const parameters = fc.oneof(
    {
      weight: 5,
      arbitrary: fc.tuple(fc.oneof(names, fc.constant('children.text')), operators).map((parts) => parts.join('')),
    },
    { weight: 1, arbitrary: fc.constantFrom('sort', 'limit') },
  );
  const given = fc.oneof(
    texts,
    texts,
    fc.constantFrom('1', '0', '1,2', '-text,parent'),
    fc.array(texts, { minLength: 1, maxLength: 3 }),
    values,
  );
  let pages = 0;
  const property = fc.asyncProperty(fc.dictionary(parameters, given, { minKeys: 1, maxKeys: 2 }), async (parsed) => {
    const { value: query } = await check(ThingQuery, JSON.parse(JSON.stringify(parsed)));
    if (!query) return;
    expect(Object.getPrototypeOf(query)).toBe(ThingQuery.prototype);
    expect(await things.page({ query })).toEqual({ items: [], nextCursor: null });
    pages++;
  });
  await fc.assert(property, { seed: 4, numRuns: 6000 });
  expect(pages).toBeGreaterThan(300);
});

it('a choice of fields gives a class, or a ModelError', () => {
  const paths = fc
    .array(fc.oneof(names, fc.constantFrom('parent', 'children', '*', '')), { minLength: 1, maxLength: 3 })
    .chain((parts) => fc.constantFrom(parts.join('.'), parts.join('__')));
  const choices = fc.oneof(
    fc.array(paths, { maxLength: 2 }),
    fc.dictionary(paths, fc.oneof(fc.boolean(), values), { maxKeys: 2 }),
    values,
  );
  const outcomes = new Set<string>();
  const property = fc.property(
    fc.constantFrom<any>([Dto, 'pick'], [CreateDto, 'omit'], [QueryDto, 'filter'], [QueryDto, 'sort']),
    choices,
    ([factory, option], choice) => {
      try {
        new (factory(Thing, { [option]: choice }))();
        outcomes.add('class');
      } catch (error) {
        expect(error).toBeInstanceOf(ModelError);
        outcomes.add('error');
      }
    },
  );
  fc.assert(property, { seed: 5, numRuns: 2000 });
  expect(outcomes.size).toBe(2);
});

it('absurd nesting and length are refused, or never looked at', async () => {
  const nest = (open: string, close: string) => JSON.parse(`${open.repeat(100_000)}1${close.repeat(100_000)}`);
  for (const deep of [nest('[', ']'), nest('{"parent":', '}')]) {
    expect(await messagesOf(Extended, { data: deep })).toEqual(['data must not be nested more than 256 levels deep']);
    expect(await messagesOf(Extended, { free: deep })).toEqual(['free must not be nested more than 256 levels deep']);
    expect(await messagesOf(Extended, { unknown: deep })).toEqual([]);
    expect(await messagesOf(ThingQuery, { text: deep })).toHaveLength(1);
  }
  expect((await check(Extended, nest('{"parent":', '}'))).value).toEqual({ parent: {} });
  expect(await messagesOf(Extended, { children: Array(1_000_001).fill({}) })).toEqual([
    'children must be an array of at most 1000000 items',
  ]);
  expect(await messagesOf(Extended, { children: Array(50_000).fill({ small: '' }) })).toHaveLength(1001);
  expect(await messagesOf(ThingQuery, { cursor: 'a'.repeat(20_000) })).toEqual([
    'cursor must be the nextCursor of an earlier page',
  ]);
  expect(() => Dto(Thing, { pick: [`${'parent.'.repeat(100_000)}id` as never] })).toThrow(
    'is nested more than 32 levels deep',
  );
  for (const name of columns)
    expect(await messagesOf(UpdateDto(Thing), { [name]: `${'1'.repeat(1_000_000)}!` })).toHaveLength(1);
  expect(await messagesOf(ThingQuery, { small: `${'1'.repeat(1_000_000)}!` })).toHaveLength(1);
});

it('no message repeats a hidden value', async () => {
  const messages = await messagesOf(Extended, { secret: 'sesame', children: [{ secret: ['sesame'] }] });
  expect(messages).toEqual(['secret must match /^\\d+$/ regular expression', 'children.0.secret must be a string']);
});
