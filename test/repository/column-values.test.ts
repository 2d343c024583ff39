import { Column, In, ManyToOne, Model, MoreThan } from 'nestjs-heirloom';
import type { Generated, Json, Loaded, Many, Ref } from 'nestjs-heirloom';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { openOrm, scratchDatabase, sqlAt } from '../support/database';
import { emptyTables, plain, pluck, statementsOf } from './support';

enum Level {
  Low,
  High,
}

class Point {
  readonly #text: string;
  constructor(x: number, y: number) {
    this.#text = `(${x},${y})`;
  }
  toString() {
    return this.#text;
  }
}

const point = {
  to: String,
  from: (text: string) => new Point(...(JSON.parse(`[${text.slice(1, -1)}]`) as [number, number])),
};

@Model()
class Sample {
  @Column('bigint', { primaryKey: true }) id!: Generated<string>;
  @Column('string', { nullable: true }) text!: string | null;
  @Column('string', { nullable: true, maxLength: 3, columnType: 'char(3)' }) code!: string | null;
  @Column('smallint', { nullable: true }) small!: number | null;
  @Column('float', { nullable: true }) float!: number | null;
  @Column('decimal', { nullable: true, precision: 20, scale: 2 }) amount!: string | null;
  @Column('boolean', { nullable: true }) flag!: boolean | null;
  @Column('uuid', { nullable: true }) uuid!: string | null;
  @Column('date', { nullable: true }) day!: string | null;
  @Column('time', { nullable: true }) time!: string | null;
  @Column('datetime', { nullable: true }) instant!: Date | null;
  @Column('datetime', { nullable: true, timezone: false }) naive!: Date | null;
  @Column('datetime', { nullable: true, mode: 'string' }) exact!: string | null;
  @Column('json', { nullable: true }) json!: Json;
  @Column('binary', { nullable: true }) bytes!: Buffer | null;
  @Column('enum', { nullable: true, values: Level }) level!: Level | null;
  @Column('enum', { nullable: true, values: ['sad', "it's ok"], columnType: 'mood' }) mood!: 'sad' | "it's ok" | null;
  @Column('string', { nullable: true, array: true }) texts!: string[] | null;
  @Column('enum', { nullable: true, array: true, values: ['a', 'b,c'] }) marks!: ('a' | 'b,c')[] | null;
  @Column('date', { nullable: true, array: true }) days!: string[] | null;
  @Column('json', { nullable: true, array: true }) jsons!: Json[] | null;
  @Column('string', { nullable: true, columnType: 'inet' }) address!: string | null;
  @Column('json', { nullable: true, columnType: 'point', transformer: point }) point!: Point | null;
  @Column('datetime', { default: new Date('2001-02-03T04:05:06Z') }) since!: Generated<Date>;
  @Column('datetime', { serverDefault: 'now()' }) createdAt!: Generated<Date>;
  @ManyToOne(() => Sample, { nullable: true }) parent!: Ref<Sample> | null;
  declare samples: Many<Sample>;
}

const { url } = await scratchDatabase();
await sqlAt(url, `ALTER DATABASE ${new URL(url).pathname.slice(1)} SET timezone = 'Asia/Kathmandu'`);
const orm = await openOrm([Sample], { url });
const samples = orm.repository(Sample);
const zone = process.env.TZ;

beforeEach(() => emptyTables(orm));
afterEach(() => void (zone === undefined ? delete process.env.TZ : (process.env.TZ = zone)));

const VALUES: [keyof Loaded<Sample>, unknown[]][] = [
  ['text', ['', 'NULL', ` a,"b" {c} \\ ' ? $1\n😀`]],
  ['code', ['abc']],
  ['small', [-32768, 0]],
  ['float', [0.1 + 0.2, 1e300, -5e-324]],
  ['amount', ['12345678901234567.50', '-0.01']],
  ['flag', [true, false]],
  ['uuid', ['0a1b2c3d-0000-4000-8000-00000000ffff']],
  ['day', ['2031-03-01', '0001-01-01']],
  ['time', ['13:45:00', '00:00:00.000001']],
  ['instant', [new Date('2031-03-01T23:59:59.999Z'), new Date('0099-12-31T00:00:00Z')]],
  ['naive', [new Date('2031-03-01T00:00:00.001Z')]],
  ['exact', ['2031-03-01T00:00:00.123456Z']],
  ['json', [[], [{ a: 1 }], '42', 42, false, { snake_key: 1, camelKey: 2, nothing: null }]],
  ['bytes', [Buffer.from([0, 255, 92, 34]), Buffer.alloc(0)]],
  ['level', [Level.Low, Level.High]],
  ['mood', ["it's ok"]],
  ['texts', [[], ['a,b', '"q"', '{x}', '\\', 'NULL', '', ' ']]],
  ['marks', [['a', 'b,c']]],
  ['days', [['2031-03-01']]],
  ['jsons', [[{ a: '"' }, [1]]]],
  ['address', ['10.0.0.1']],
];

describe('a value', () => {
  it.each(VALUES)('in %s comes back as it went, by every write, and is found by itself', async (field, values) => {
    for (const value of values) {
      await samples.deleteMany({}, { all: true });
      const given = { [field]: value };
      const written = [await samples.insert(given), ...(await samples.insert([given, given]))];
      const empty = await samples.insert([{}, {}, {}, {}, {}, {}]);
      written.push(await samples.update(empty[0].id, given), await samples.upsert({ id: empty[1].id, ...given }));
      await samples.updateMany({ id: empty[2].id }, given);
      written.push(
        await samples.save(Object.assign(empty[3], given)),
        ...(await samples.save(empty.slice(4).map((one) => Object.assign(one, given)))),
      );
      const read = await samples.find();
      for (const sample of [...written, ...read]) expect(sample[field]).toEqual(value);
      expect([await samples.count({ where: given }), await samples.count({ where: { [field]: In([value]) } })]).toEqual(
        [9, 9],
      );
      expect(await statementsOf(orm, () => samples.save(read))).toEqual([]);
    }
  });

  it('goes through a transformer, whose objects are compared by what they store', async () => {
    const [sample] = await samples.insert([{ point: new Point(1, 2) }, { point: new Point(0, 0) }]);
    expect(await statementsOf(orm, () => samples.save(sample))).toEqual([]);
    await samples.save(Object.assign(sample, { point: new Point(3, 4) }));
    expect(String((await samples.get('1')).point)).toBe('(3,4)');
  });

  it.each(['Pacific/Honolulu', 'Pacific/Tongatapu'])(
    'keeps dates and instants with the process in %s and the database elsewhere',
    async (name) => {
      process.env.TZ = name;
      const instant = new Date('2031-03-01T05:00:00Z');
      expect(Math.abs(instant.getTimezoneOffset())).toBeGreaterThanOrEqual(600);
      const { id, createdAt, since } = await samples.insert({ parent: { day: '2031-03-01', instant, naive: instant } });
      const child = await samples.findOne({
        where: { id, parent: { day: '2031-03-01', naive: instant, instant: MoreThan(new Date(+instant - 1)) } },
        relations: ['parent'],
      });
      expect(plain(child!.parent)).toMatchObject({
        day: '2031-03-01',
        instant: instant.toISOString(),
        naive: instant.toISOString(),
      });
      expect([Math.abs(+createdAt - Date.now()) < 600_000, since.toISOString()]).toEqual([
        true,
        '2001-02-03T04:05:06.000Z',
      ]);
    },
  );

  it('keeps big keys exact and apart, also as foreign keys', async () => {
    const [even, odd] = ['9007199254740992', '9007199254740993'];
    expect(pluck(await samples.insert([{ id: even }, { id: odd }]), 'id')).toEqual([even, odd]);
    expect(plain(await samples.insert({ parent: odd }))).toMatchObject({ id: '9007199254740994', parent: { id: odd } });
    const found = await samples.find({ relations: ['samples.parent'], take: 2 });
    expect(found.map((sample) => sample.samples.map((child) => child.parent!.id))).toEqual([[], [odd]]);
  });
});
