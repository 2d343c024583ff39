// Random commands, as plain data. They fit every shape: calls.ts turns them into what the models and rows allow.
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';

type Of<A> = A extends fc.Arbitrary<infer T> ? T : never;

const record = <T>(fields: { [K in keyof T]: fc.Arbitrary<T[K]> }) => fc.record(fields, { noNullPrototype: true });
const weighted = <T>(...choices: [number, fc.Arbitrary<T>][]) =>
  fc.oneof(...choices.map(([weight, arbitrary]) => ({ weight, arbitrary })));
/** Present in `percent` of the cases. */
const maybe = <T>(percent: number, value: fc.Arbitrary<T>) =>
  weighted<T | undefined>([100 - percent, fc.constant(undefined)], [percent, value]);
const rarelyBad = <T>(good: T[], bad: T) => weighted([39, fc.constantFrom(...good)], [1, fc.constant(bad)]);
const chance = (percent: number) => maybe<boolean>(percent, fc.constant(true));
const list = <T>(item: fc.Arbitrary<T>) => fc.array(item, { minLength: 1, maxLength: 4 });

/** One of the stored rows, or one of a few keys that may be free. */
const storedRow = record({ row: fc.nat(7) });
const anyKey = record({ key: fc.constantFrom(100, 200, 300, 400, 500, 600, 700, 800) });
export type RowChoice = Of<typeof storedRow> | Of<typeof anyKey>;
const row = weighted<RowChoice>([7, storedRow], [1, anyKey]);

const code = rarelyBad(['a', 'b', 'c', 'd', 'e', 'f', 'g', 'h', 'A', 'B'], 'too long');
const owner = rarelyBad([1, 2, 3], 9);
const tags = fc.array(rarelyBad([1, 2, 3, 4], 9), { maxLength: 3 });

const fields = {
  code: maybe(35, code),
  active: maybe(35, fc.boolean()),
  score: maybe(30, rarelyBad([0, 5, 8, 12, 15, 18, 30], -1)),
  /** Takes the place of `score`, in the calls that accept an `Increment`. */
  increment: maybe(20, fc.constantFrom(1, 2, 7, -6)),
  /** Spells that increment as an `Expr`, in the calls that only update. */
  asExpr: fc.boolean(),
  note: maybe(30, rarelyBad(['x', 'y', null], 'refuse')),
  secret: maybe(35, fc.constantFrom('s', 't', null)),
  meta: maybe(20, fc.option(record({ n: fc.nat(2) }))),
  owner: maybe(25, fc.option(owner)),
  parent: maybe(15, fc.option(row)),
  weight: maybe(30, fc.nat(2)),
  serial: maybe(35, fc.constantFrom('p', 'q', 'r', null)),
  watts: maybe(30, fc.nat(2)),
  pages: maybe(30, fc.nat(2)),
  tool: maybe(25, fc.option(row)),
};
const patch = record(fields);
export type Draft = Of<typeof patch>;

const input = (percentComplete: number, percentStored: number) =>
  record({
    values: record({ ...fields, code: maybe(percentComplete, code), weight: maybe(percentComplete, fc.nat(2)) }),
    key: weighted<RowChoice>([100 - percentStored, anyKey], [percentStored, record({ row: fc.nat(2) })]),
    /** Gives the key although the database could make one. */
    givesKey: chance(50),
    kind: maybe(70, fc.nat(11)),
    tags: maybe(20, tags),
    /** Points to the item before it in the list, where that one has a key. */
    follows: chance(25),
    /** Passes it through `create` first. */
    asInstance: chance(25),
  });
export type Input = Of<ReturnType<typeof input>>;

const clash = (left: Input, right: Input): boolean =>
  left.values.code?.toLowerCase() === right.values.code?.toLowerCase() || isDeepStrictEqual(left.key, right.key);
const distinct = (item: fc.Arbitrary<Input>, minLength: number) =>
  fc.uniqueArray(item, { minLength, maxLength: 4, comparator: clash });
/** With so few values, most lists would otherwise fail on a repeat. */
const inputs = (item: fc.Arbitrary<Input>) => weighted([3, distinct(item, 1)], [1, list(item)]);

/** Which repository gets the call. Undefined is the root's. */
const via = maybe(40, fc.nat(11));
const version = maybe(20, fc.constantFrom('current', 'current', 'stale'));
const where = maybe(60, record({ code: maybe(50, code), active: maybe(50, fc.boolean()) }));
const linkChange = fc.constantFrom('add', 'add', 'set', 'set', 'remove', 'clear');
const command = <const N extends string, T>(name: N, rest: { [K in keyof T]: fc.Arbitrary<T[K]> }) =>
  record(rest).map((given) => ({ name, ...given }));

/** An edit of an instance that an earlier call has taken or given, which may be stale or unstored by now. */
const edit = record({ held: fc.nat(5), values: patch });
const newInput = input(98, 3);

/** An item of an owner's list: one of its rows, or rarely any row, with changes; or a new row. */
const kept = record({ member: fc.nat(5), stranger: maybe(12, row), values: maybe(70, patch), tags: maybe(30, tags) });
export type Kept = Of<typeof kept>;
const listItems = fc.array(weighted<Kept | Input>([3, kept], [2, newInput]), { maxLength: 3 });

const COMMANDS = {
  insert: [4, command('insert', { via, inputs: inputs(newInput), single: chance(40) })],
  save: [
    5,
    command('save', {
      items: list(weighted<Of<typeof edit> | Input>([3, edit], [1, newInput])),
      single: chance(40),
    }),
  ],
  upsert: [
    7,
    command('upsert', {
      via,
      inputs: inputs(input(92, 40)),
      single: chance(50),
      conflict: fc.constantFrom('key', 'code', 'code', 'serial'),
    }),
  ],
  getOrCreate: [3, command('getOrCreate', { via, input: input(100, 30), by: fc.constantFrom('code', 'code', 'key') })],
  update: [3, command('update', { via, row, values: patch, version, tags: maybe(30, tags) })],
  updateMany: [1, command('updateMany', { via, where, values: patch })],
  delete: [2, command('delete', { via, row, force: chance(30) })],
  deleteMany: [1, command('deleteMany', { via, where, force: chance(40) })],
  restore: [1, command('restore', { via, row })],
  convert: [3, command('convert', { via, row, to: fc.nat(11), values: newInput.map(({ values }) => values), version })],
  changeTags: [2, command('changeTags', { via, row, change: linkChange, tags })],
  changeItems: [2, command('changeItems', { owner, change: linkChange, rows: fc.array(row, { maxLength: 3 }) })],
  /** With `bySave`, it loads the list and edits that. */
  updateItems: [6, command('updateItems', { owner: rarelyBad([1, 1, 1, 2], 9), items: listItems, bySave: chance(40) })],
} as const;

export type Command = Of<(typeof COMMANDS)[keyof typeof COMMANDS][1]> & { rereads?: boolean };
export const COMMAND_NAMES = Object.keys(COMMANDS);
/** With `rereads`, a call that gives rows asks for a relation, and so has to read them again. */
const anyCommand = fc
  .tuple(weighted<Command>(...(Object.values(COMMANDS) as any)), chance(15))
  .map(([one, rereads]): Command => ({ ...one, rereads }));

const transaction = command('transaction', {
  commands: fc.array(anyCommand, { minLength: 1, maxLength: 3 }),
  /** Runs each command in a nested transaction, and goes on after one that fails. */
  savepoints: chance(50),
  rollBack: chance(50),
});
export type Transaction = Of<typeof transaction>;

const EVENTS = ['Insert', 'Update', 'Delete', 'Link', 'Unlink'].flatMap((one) => [`before${one}`, `after${one}`]);
const ALL_EVENTS = [...EVENTS, 'afterUpdateMany', 'afterDeleteMany'];

export const sequences = fc.noBias(
  record({
    /** The events that get a listener which changes nothing. */
    listeners: fc.oneof(fc.constant([]), fc.subarray(ALL_EVENTS), fc.constant(ALL_EVENTS)),
    /** Inserted one by one, so that the steps have rows to meet. */
    rows: weighted<Input[]>([1, fc.constant([])], [9, distinct(input(100, 0), 3)]),
    steps: fc.array(weighted<Command | Transaction>([6, anyCommand], [1, transaction]), {
      minLength: 1,
      maxLength: 10,
    }),
  }),
);
export type Sequence = Of<typeof sequences>;
