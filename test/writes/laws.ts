// Runs a sequence against the database and against memory.ts, and checks the laws after every call:
//
// - The database equals the model.
// - What a call returns equals what a new read gives.
// - A failed or rolled-back call changes neither rows nor instances, and no call changes a plain input.
// - An empty listener changes nothing: sequences run with random ones, of which the model knows nothing.
// - A list does what its items do one by one, which is the only way that the model has to write one.
import assert from 'node:assert/strict';
import { inspect } from 'node:util';
import { type Call, CallBuilder } from './calls';
import type { Command, Sequence, Transaction } from './commands';
import { type Held, Memory } from './memory';
import { type ClassName, defaultsOf, fromKeyFields, isA, type Values } from './random-models';
import type { World } from './world';

const MAX_INSTANCES = 6;

/** Ends a transaction on purpose. */
class RollBack extends Error {}

/** Gives `tally` the name and the outcome of each command. */
export async function checkSequence(
  world: World,
  { listeners, rows, steps }: Sequence,
  tally: (name: string, outcome: string) => void,
): Promise<void> {
  await world.reset();
  const run = new Run(world, listeners, tally);
  try {
    for (const row of rows) await run.step({ name: 'insert', via: undefined, inputs: [row], single: true });
    for (const step of steps) await run.step(step);
    await run.checkNothingIsLeftOver();
  } catch (error) {
    throw new Error([`Listeners: ${listeners.join(', ')}`, ...run.log].join('\n'), { cause: error });
  } finally {
    run.stopListening();
  }
}

class Run {
  /** The calls so far, for the report of a failure. */
  private readonly history: (() => string)[] = [];
  private memory: Memory;
  /** The instances that the program holds, each with its values when it was last read or written. */
  private held = new Map<Values, Values | undefined>();
  private linkEvents: string[] = [];
  private readonly subscriptions: (() => void)[];

  constructor(
    private readonly world: World,
    private readonly listeners: readonly string[],
    private readonly tally: (name: string, outcome: string) => void,
  ) {
    this.memory = new Memory(world.shape);
    this.subscriptions = listeners.flatMap((event) =>
      [world.models.Item, world.models.Owner].map((model) =>
        world.orm.on(model, event as any, (details: any) => this.hear(details)),
      ),
    );
  }

  get log(): string[] {
    return this.history.map((line) => line());
  }

  stopListening(): void {
    for (const unsubscribe of this.subscriptions) unsubscribe();
  }

  async step(step: Command | Transaction): Promise<void> {
    this.held = new Map([...this.held].slice(-MAX_INSTANCES));
    if (step.name === 'transaction') return this.transaction(step);
    for (const [name, call] of this.build([step])) if (!(await this.call(name, call))) await this.checkRows();
  }

  async checkNothingIsLeftOver(): Promise<void> {
    if (this.world.shape.inheritance === 'none') return;
    const count = (kind: ClassName) => this.memory.rows.filter((row) => isA(row.type, kind)).length;
    const expected = { Tool: count('Tool'), Drill: count('Drill'), Book: count('Book') };
    assert.deepEqual(await this.world.countSubclassValues(), expected);
  }

  private build(commands: readonly Command[]): [string, Call][] {
    const builder = new CallBuilder(this.world, this.memory, [...this.held.keys()]);
    return commands.flatMap((command): [string, Call][] => {
      const call = builder.build(command);
      for (const instance of call?.instances ?? []) this.held.set(instance, this.held.get(instance));
      return call ? [[command.name, call]] : [];
    });
  }

  private async transaction({ commands, savepoints, rollBack }: Transaction): Promise<void> {
    const { orm } = this.world;
    // The program's edits come first, since a rollback does not take those back.
    const calls = this.build(commands);
    const [memory, held] = [this.memory, new Map(this.held)];
    const before = copyOf([...held.keys()]);
    this.history.push(() => `BEGIN${savepoints ? ', with savepoints' : ''}`);
    try {
      await orm.transaction(async () => {
        for (const [name, call] of calls) {
          if (await this.call(name, call, savepoints)) continue;
          if (!savepoints) throw new RollBack();
          await this.checkRows();
        }
        if (rollBack) throw new RollBack();
      });
      this.history.push(() => 'COMMIT');
    } catch (error) {
      if (!(error instanceof RollBack)) throw error;
      this.history.push(() => 'ROLLBACK');
      [this.memory, this.held] = [memory, held];
      assert.deepEqual(copyOf([...held.keys()]), before);
    }
    await this.checkRows();
  }

  /** Gives whether the call has succeeded. */
  private async call(name: string, call: Call, inSavepoint = false): Promise<boolean> {
    const { world } = this;
    const { via, method, args, instances = [] } = call;
    const held = new Map(instances.map((instance) => [instance, this.describe(instance)]));
    const others = [...this.held.keys(), ...args.flat()].filter((one) => !held.has(one as Values));
    const before = copyOf({ instances, others });
    const shown = copyOf(args);
    let outcome = '';
    this.history.push(() => `${via}.${method} ${format(shown)} -> ${outcome}`);

    this.linkEvents = [];
    const repository = world.repository(via);
    const run = (): Promise<unknown> => call.run?.(repository) ?? repository[method](...args);
    const { result, error } = await (inSavepoint ? world.orm.transaction(run) : run()).then(
      (result: unknown) => ({ result, error: undefined }),
      (error: Error) => ({ result: undefined, error }),
    );
    outcome = error ? String(error) : 'ok';
    this.tally(name, error?.name ?? 'ok');

    const actual = this.view(result);
    const memory = this.memory.fork();
    const expected = call.predict(memory, actual, held);
    memory.finish();
    if (error) {
      if (!memory.faults.has(error.name) && !memory.excuses.has(error.name))
        throw new Error(`Expected ${[...memory.faults].join(' or ') || 'no error'}`, { cause: error });
      assert.deepEqual(copyOf({ instances, others }), before);
      return false;
    }
    assert.deepEqual([...memory.faults], []);
    this.memory = memory;
    await this.checkRows();
    // The model's results are its rows, which the read has just confirmed.
    assert.deepEqual(actual, method === 'save' ? allowStale(expected, actual, [args[0]].flat(), held) : expected);
    assert.deepEqual(copyOf(others), before.others);
    if (method === 'related') {
      const heard = memory.linkEvents.filter((line) => this.listeners.includes(line.split(' ')[0]));
      assert.deepEqual(this.linkEvents.sort(), heard.sort());
    }
    for (const one of call.storesInstances ? instances : [result].flat())
      if (this.isInstance(one)) this.held.set(one, world.view(one));
    return true;
  }

  private async checkRows(): Promise<void> {
    assert.deepEqual(await this.world.readRows(), this.memory.rows);
  }

  private hear({ event, field, owner, targets = [] }: Values): void {
    const keyOf = (row: Values) => row.id ?? fromKeyFields(this.world.shape, row);
    for (const target of event.startsWith('after') ? targets : [])
      this.linkEvents.push(`${event} ${field} ${keyOf(owner)} ${keyOf(target)}`);
  }

  private describe(instance: Values): Held {
    const type = instance.constructor.name as ClassName;
    const [values, read] = [this.world.view(instance), this.held.get(instance)];
    if (read) return { type, values, read };
    const names = ['key', 'touched', ...Object.keys(defaultsOf(this.world.shape, type))];
    const given = Object.fromEntries(Object.entries(values).filter(([name]) => names.includes(name)));
    return { type, values: { ...given, ...(instance.tags && { tags: instance.tags.map((tag: Values) => tag.id) }) } };
  }

  private view(result: unknown): any {
    if (Array.isArray(result)) return result.map((one) => this.view(one));
    return this.isInstance(result) ? this.world.view(result) : result;
  }

  private isInstance(value: unknown): value is Values {
    return value instanceof this.world.models.Item;
  }
}

/** Where another call has changed what the database derives, `save` may leave the instance's earlier value. */
function allowStale(expected: any, actual: any, givens: unknown[], held: Map<Values, Held>): unknown {
  [expected].flat().forEach((row, at) => {
    const { read, values } = held.get(givens[at] as Values) ?? {};
    const seen = [actual].flat()[at];
    for (const [name, source] of Object.entries(read ? { double: 'score', slug: 'code', deleted: '', type: '' } : {}))
      if (name in row && values![source] === read![source] && seen[name] === read![name]) row[name] = read![name];
  });
  return expected;
}

/** A deep copy of the own properties, enumerable or not. */
function copyOf(value: any): any {
  if (Array.isArray(value)) return value.map(copyOf);
  if (value instanceof Date) return new Date(value);
  if (typeof value !== 'object' || value === null) return value;
  const copy = Object.create(Object.getPrototypeOf(value));
  for (const name of Object.getOwnPropertyNames(value)) copy[name] = copyOf(value[name]);
  return copy;
}

const format = (value: unknown): string => inspect(value, { depth: 5, breakLength: Infinity, compact: true });
