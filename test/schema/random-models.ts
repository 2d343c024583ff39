// Random pairs of model sets. Each part says how it is before and after, so a test knows which values must survive.
import fc from 'fast-check';
import { Column, type Constraint, ManyToMany, ManyToOne } from 'nestjs-heirloom';
import { model } from './workspace';

export type Side = 0 | 1;

/** The root, a child, a grandchild and a second child. */
export const LEVELS = [0, 1, 2, 3];
const PARENTS = [-1, 0, 1, 0];
export const inherits = (level: number, from: number): boolean =>
  level === from || (level > 0 && inherits(PARENTS[level], from));

const WORDS = ['w0', 'w1', 'w2', 'w3', "it's?"];
const enumOf = (side: Side) => (side === 0 ? ['old', ...WORDS] : [...WORDS, 'new']);

/** Within a family, each type holds every value. `value(4)` is the default. */
export const FAMILIES: {
  types: ((side: Side, id: string) => [any, object?])[];
  value(row: number): unknown;
  bad?: string;
}[] = [
  {
    types: [
      () => ['string', { maxLength: 8 }],
      () => ['string', { maxLength: 30 }],
      () => ['text'],
      (side) => ['enum', { values: enumOf(side) }],
      (side, id) => ['enum', { values: enumOf(side), columnType: `words_${id}` }],
    ],
    value: (row) => WORDS[row],
    bad: "'zz'",
  },
  {
    types: [
      () => ['smallint'],
      () => ['integer'],
      () => ['bigint'],
      () => ['float'],
      () => ['decimal', { precision: 9, scale: 2 }],
    ],
    value: (row) => row * 7 - 9,
    bad: "'99'",
  },
  {
    types: [
      () => ['datetime'],
      () => ['datetime', { precision: 6 }],
      () => ['datetime', { precision: 0, timezone: false }],
    ],
    value: (row) => new Date(Date.UTC(2031, 2, 1 + row, 23)),
  },
  {
    types: [() => ['text', { array: true }], () => ['string', { array: true, maxLength: 9 }]],
    value: (row) => [WORDS[row], 'a,"b"'],
  },
  { types: [() => ['json']], value: (row) => ({ row, a: [null] }) },
];

const DETAILS: ((name: string) => Constraint[])[] = [
  (field) => [{ index: [{ field, order: 'desc nulls last' }] }],
  (name) => [{ index: [{ sql: `${name} IS NULL` }, 'id'] }],
  (name) => [{ index: ['id'], include: [name] }],
  (name) => [{ unique: [name, 'id'], nullsNotDistinct: true }],
  (field) => [{ exclude: [{ field, with: '=' }], using: 'btree', deferrable: 'immediate' }],
];

const both = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.oneof(
    arbitrary.map((one) => [one, one]),
    fc.tuple(arbitrary, arbitrary),
  );
const rarely = fc.nat(3).map((one) => one === 3);
const presence = fc.constantFrom([true, true], [true, true], [true, true], [true, true], [true, false], [false, true]);
const level = fc.constantFrom(...LEVELS);

const field = fc.record({
  present: presence,
  renamed: rarely,
  family: fc.nat(FAMILIES.length - 1),
  type: both(fc.nat(59)),
  level: both(level),
  nullable: both(fc.boolean()),
  default: both(rarely),
  unique: both(rarely),
  index: both(rarely),
  check: both(rarely),
  detail: both(fc.nat(11)),
  collation: both(fc.constantFrom(undefined, undefined, 'C', 'POSIX')),
});

const relation = fc.record({
  present: presence,
  renamed: rarely,
  many: fc.boolean(),
  level,
  target: fc.nat(5),
  targetLevel: level,
  onDelete: both(fc.constantFrom('no action', 'cascade', 'set null' as const)),
});

const entity = fc.record({
  present: presence,
  renamed: rarely,
  schema: both(fc.constantFrom(undefined, undefined, 'other')),
  key: both(fc.constantFrom('integer', 'bigint' as const)),
  inheritance: fc
    .tuple(fc.nat(2), fc.nat(2))
    .map(([before, after]) =>
      [before, after || before].map((one) => ([undefined, 'single-table', 'joined'] as const)[one]),
    ),
  tenant: both(fc.boolean()),
  // Those of the first entity hold for all.
  tenantType: both(fc.constantFrom('integer', 'bigint' as const)),
  rowLevelSecurity: both(fc.boolean()),
  fields: fc.array(field, { minLength: 2, maxLength: 6 }),
  relations: fc.array(relation, { maxLength: 2 }),
});

type ValueOf<A> = A extends fc.Arbitrary<infer T> ? T : never;
export type Entity = ValueOf<typeof entity>;
export type World = Entity[];

/** Takes out the changes that no migration can make on filled tables, or that no revert can undo. */
function tame(entities: Entity[]): World {
  const world = structuredClone(entities).map((one, at) => ({
    ...one,
    present: at === 0 ? [true, true] : [...one.present],
  }));
  for (const { fields, relations, inheritance } of world) {
    for (const one of fields) {
      one.level = one.level.map((at, side) => (inheritance[side] ? at : 0));
      const stays = one.present[0] && one.present[1] && one.level[0] === one.level[1];
      const gainsValues = !stays || (one.nullable[0] && !one.nullable[1]);
      one.default = [one.default[0], one.default[1] || (gainsValues && !one.nullable[1])];
      one.unique = [one.unique[0] && !gainsValues, one.unique[1] && !(gainsValues && one.default[1])];
      // The details from 3 on refuse rows, as unique does.
      one.detail = one.detail.map((at, side) => (at < 3 || one.unique[side] ? at : 11));
      one.check = [one.check[0] && stays, one.check[1]];
    }
    for (const one of relations) {
      const target = world[(one.target %= world.length)];
      one.present = one.present.map((is, side) => is && target.present[side]) as any;
      if (!inheritance[0]) one.level = 0;
      if (!target.inheritance[0]) one.targetLevel = 0;
    }
  }
  return world as unknown as World;
}

export const worlds = fc.array(entity, { minLength: 1, maxLength: 3 }).map(tame);

export const nameOf = (
  prefix: string,
  at: number,
  part: { renamed: boolean; present: readonly boolean[] },
  side: Side,
): string => `${prefix}${at}${side === 1 && part.renamed ? 'x' : ''}`;

/** For each entity, its classes by level. Each has the field `org`, which may be its tenant. */
export function modelsOf(world: World, side: Side, { tenants = true } = {}): any[][] {
  const classes: any[][] = world.map(() => []);
  const former = (part: { renamed: boolean }, name: string) => (side === 1 && part.renamed ? name : undefined);
  world.forEach((one, at) => {
    if (!one.present[side]) return;
    for (const level of one.inheritance[side] ? LEVELS : [0]) {
      const members: Record<string, any> =
        level === 0
          ? { id: Column(one.key[side] as any, { primaryKey: true }), org: Column(world[0].tenantType[side] as any) }
          : {};
      const constraints: any[] = [];
      one.fields.forEach((field, index) => {
        if (!field.present[side] || field.level[side] !== level) return;
        const { types, value, bad } = FAMILIES[field.family];
        const [type, options] = types[field.type[side] % types.length](side, `${at}_${index}`);
        const name = nameOf('f', index, field, side);
        const isText = type === 'string' || type === 'text';
        members[name] = Column(type, {
          ...options,
          nullable: field.nullable[side],
          default: field.default[side] ? value(4) : undefined,
          unique: field.unique[side],
          index: field.index[side],
          collation: isText ? field.collation[side] : undefined,
          renamedFrom: former(field, `f${index}`),
        } as any);
        constraints.push(...(DETAILS[field.detail[side]]?.(name) ?? []));
        if (field.check[side] && bad) constraints.push({ check: `${name}::text != ${bad}` });
      });
      one.relations.forEach((relation, index) => {
        if (!relation.present[side] || relation.level !== level) return;
        const target = () => classes[relation.target][relation.targetLevel];
        if (relation.many) members[`r${index}`] = ManyToMany(target, { skipReverse: true });
        else {
          members[nameOf('r', index, relation, side)] = ManyToOne(target, {
            nullable: true,
            skipReverse: true,
            onDelete: relation.onDelete[side] as any,
            renamedFrom: former(relation, `r${index}_id`),
          });
        }
      });
      const root = {
        inheritance: one.inheritance[side],
        schema: one.schema[side],
        tenant: tenants && one.tenant[side] ? 'org' : undefined,
        renamedFrom: former(one, `e${at}s`),
      };
      classes[at][level] =
        level === 0
          ? model(nameOf('E', at, one, side), members, { ...root, constraints })
          : model(`E${at}L${level}`, members, { constraints }, classes[at][PARENTS[level]]);
    }
  });
  return classes;
}
