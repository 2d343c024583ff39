// Turns a command into a call of the library, and the same call of memory.ts.
import type { Command, Draft, Input, Kept, RowChoice } from './commands';
import type { Conflict, Held, LinkChange, ListItem, Memory, NewRow } from './memory';
import { type ClassName, defaultsOf, hasUniqueSerial, isA, isAbstract, kindsOf, type Values } from './random-models';
import type { World } from './world';

export interface Call {
  /** The repository, the method and its arguments. */
  readonly via: string;
  readonly method: string;
  readonly args: readonly unknown[];
  /** The instances that it may change, if it succeeds. */
  readonly instances?: readonly Values[];
  /** Whether it stores `instances` without giving them back. */
  readonly storesInstances?: boolean;
  /** For a call that is not just `method(...args)`. */
  run?(repository: any): Promise<unknown>;
  /**
   * Makes the call in memory, and gives the result to expect. `actual` is the library's, unless it has failed, and is
   * only for what the model leaves open. `held` describes `instances` as they were before the call.
   */
  predict(memory: Memory, actual: any, held: Map<Values, Held>): unknown;
}

const OPTIONS_POSITION: Values = { insert: 1, save: 1, upsert: 1, restore: 1, getOrCreate: 2, update: 2, convert: 3 };

const pick = <T>(list: readonly T[], at: number): T => list[at % list.length];
const defined = (values: Values = {}): Values =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));

type Named<N> = Extract<Command, { name: N }>;
type Item = NewRow & { readonly given: Values };

/** Chooses among the rows and instances that there are, and makes the program's edits. It writes nothing. */
export class CallBuilder {
  private previous?: NewRow;

  constructor(
    private readonly world: World,
    private readonly memory: Memory,
    private readonly instances: readonly Values[],
  ) {}

  /** Undefined where the shape lacks the feature. */
  build(command: Command): Call | undefined {
    const call = this[command.name](command as never);
    const at = OPTIONS_POSITION[command.name];
    if (!call || !command.rereads || at === undefined || call.instances?.length) return call;
    return { ...call, args: [...call.args.slice(0, at), { ...(call.args[at] as object), relations: ['owner'] }] };
  }

  insert({ via: choice, inputs, single }: Named<'insert'>): Call {
    const via = this.via(choice);
    const items = inputs.slice(0, single ? 1 : undefined).map((input) => this.item(via, input, { tags: true }));
    return this.listCall(via, 'insert', items, single, (memory, rows) => rows.map((row) => memory.insert(row)));
  }

  save({ items: choices, single }: Named<'save'>): Call {
    const chosen = choices.slice(0, single ? 1 : undefined).flatMap((choice): Item[] => {
      if (!('held' in choice)) return [this.item('Item', choice, { tags: true })];
      if (this.instances.length === 0) return [];
      const given = pick(this.instances, choice.held);
      const type = given.constructor.name as ClassName;
      const { meta, ...edits } = this.world.toInput(this.values(type, choice.values));
      Object.assign(given, edits);
      if (meta !== undefined) given.meta = meta && given.meta ? Object.assign(given.meta, meta) : meta;
      return [{ type, values: {}, given }];
    });
    const items = chosen.filter((item, at) => chosen.findIndex(({ given }) => given === item.given) === at);
    return this.listCall('Item', 'save', items, items.length === 1 && single, (memory, rows: Held[], succeeded) => {
      const trial = memory.fork();
      rows.forEach((row) => trial.save(row));
      // A list may store a row before an earlier item of it updates that row.
      const isReordered = succeeded && trial.faults.has('NotFoundError');
      const order = isReordered ? [...rows.filter((row) => !row.read), ...rows.filter((row) => row.read)] : rows;
      const results = new Map(order.map((row) => [row, memory.save(row)]));
      return rows.map((row) => results.get(row));
    });
  }

  upsert({ via: choice, inputs, single, conflict: wanted }: Named<'upsert'>): Call {
    const { shape } = this.world;
    const via = this.via(choice);
    const possible = { key: true, code: shape.unique !== 'none', serial: isA(via, 'Tool') && hasUniqueSerial(shape) };
    const conflict = [wanted, 'code', 'key'].find((one) => possible[one as Conflict]) as Conflict;
    const items = inputs
      .slice(0, single ? 1 : undefined)
      .map((input) => this.item(via, input, { increment: true, tags: true }));
    const field = conflict === 'code' && shape.unique === 'generated' ? 'slug' : conflict;
    const call = this.listCall(via, 'upsert', items, single, (memory, rows) => memory.upsert(via, rows, conflict));
    return { ...call, args: [...call.args, conflict === 'key' ? {} : { conflict: [field] }] };
  }

  getOrCreate({ via: choice, input, by }: Named<'getOrCreate'>): Call {
    const via = this.via(choice);
    const item = this.item(via, { ...input, asInstance: undefined }, {});
    const where = by === 'key' ? { key: this.key(input.key) } : { code: item.values.code };
    return {
      via,
      method: 'getOrCreate',
      args: [this.world.toInput(where), item.given],
      predict: (memory, actual) =>
        memory.getOrCreate(via, where, { ...item, generatedKey: actual?.[0].key }, actual?.[0].key),
    };
  }

  update({ via: choice, row, values, version, tags }: Named<'update'>): Call {
    const [via, key] = [this.via(choice), this.key(row)];
    const type = via === 'ActiveItem' ? via : (this.row(key)?.type ?? via);
    const patch = {
      ...this.values(isA(type, via) ? type : via, values, true),
      ...this.version(key, version),
      ...(tags && { tags }),
    };
    const args = [this.world.key(key), this.world.toInput(patch)];
    return { via, method: 'update', args, predict: (memory) => memory.update(via, key, patch) };
  }

  updateMany({ via: choice, where, values }: Named<'updateMany'>): Call {
    const via = this.via(choice);
    const patch = this.values(via, values, true);
    const args = [defined(where), this.world.toInput(patch), { all: true }];
    return { via, method: 'updateMany', args, predict: (memory) => memory.updateMany(via, defined(where), patch) };
  }

  delete({ via: choice, row, force = false }: Named<'delete'>): Call {
    const [via, key] = [this.via(choice), this.key(row)];
    const args = [this.world.key(key), { force }];
    return { via, method: 'delete', args, predict: (memory) => memory.delete(via, key, force) };
  }

  deleteMany({ via: choice, where, force = false }: Named<'deleteMany'>): Call {
    const via = this.via(choice);
    const args = [defined(where), { all: true, force }];
    return { via, method: 'deleteMany', args, predict: (memory) => memory.deleteMany(via, defined(where), force) };
  }

  restore({ via: choice, row }: Named<'restore'>): Call | undefined {
    if (!this.world.shape.softDelete) return undefined;
    const deleted = this.memory.rows.filter((one) => one.deleted);
    const [via, key] = [this.via(choice), this.key(row, deleted.length > 0 ? deleted : undefined)];
    const args = [this.world.key(key)];
    return { via, method: 'restore', args, predict: (memory) => memory.update(via, key, { deleted: false }, true) };
  }

  convert({ via: choice, row, to: kind, values, version }: Named<'convert'>): Call | undefined {
    const { shape, models } = this.world;
    if (shape.inheritance === 'none') return undefined;
    const [via, key, to] = [this.via(choice), this.key(row), pick(kindsOf(shape), kind)];
    const patch = { ...this.values(to, values), ...this.version(key, version) };
    const args = [this.world.key(key), models[to], this.world.toInput(patch)];
    return { via, method: 'convert', args, predict: (memory) => memory.convert(via, key, to, patch) };
  }

  changeTags({ via: choice, row, change, tags }: Named<'changeTags'>): Call {
    const [via, key] = [this.via(choice), this.key(row)];
    const predict = (memory: Memory) => memory.changeTags(via, key, change, tags);
    return { ...relatedCall(via, this.world.key(key), 'tags', change, tags), predict };
  }

  changeItems({ owner, change, rows }: Named<'changeItems'>): Call {
    const keys = rows.map((row) => this.key(row));
    const targets = keys.map((key) => this.world.key(key));
    const predict = (memory: Memory) => memory.changeItems(owner, change, keys);
    return { ...relatedCall('Owner', owner, 'items', change, targets), predict };
  }

  updateItems({ owner, items: choices, bySave = false }: Named<'updateItems'>): Call {
    const { world } = this;
    const items = choices.flatMap((choice): (Item & ListItem)[] => {
      if ('member' in choice) return this.kept(owner, choice, bySave);
      const item = this.item('Item', { ...choice, values: { ...choice.values, owner: undefined } }, { tags: true });
      return [{ ...item, isInstance: item.given.constructor !== Object }];
    });
    const givens = items.map((item) => item.given);
    const keyOf = (row: Values): number => world.view(row).key;
    const save = async (owners: any) => {
      const loaded = await owners.get(owner, { relations: ['items.tags'] });
      loaded.items = items.map(({ given, values, isEdit }) => {
        const member = isEdit && loaded.items.find((one: Values) => keyOf(one) === values.key);
        const { key: _, ...edits } = values;
        return member ? Object.assign(member, world.toInput(edits)) : given;
      });
      await owners.save(loaded);
    };
    return {
      via: 'Owner',
      method: bySave ? 'save its items' : 'update its items',
      args: [owner, givens],
      storesInstances: true,
      instances: givens.filter((given) => given.constructor !== Object),
      async run(owners) {
        await (bySave ? save(owners) : owners.update(owner, { items: givens }));
        return (await owners.related(owner, 'items').find()).map(keyOf).sort((a: number, b: number) => a - b);
      },
      predict: (memory, actual, held) =>
        memory.updateItems(
          owner,
          items.map((item) => ({ ...item, ...held.get(item.given) })),
          bySave,
          actual,
        ),
    };
  }

  private kept(owner: number, { member, stranger, values: draft, tags }: Kept, bySave: boolean): (Item & ListItem)[] {
    const members = this.memory.rows.filter((row) => row.owner === owner && !row.deleted);
    if (!stranger && members.length === 0) return [];
    const key = stranger ? this.key(stranger) : pick(members, member).key;
    const changes =
      draft && this.values(this.row(key)?.type ?? 'Item', { ...draft, owner: undefined }, !bySave && !stranger);
    const values = defined({ ...changes, key, tags });
    return [{ type: 'Item', values, given: this.world.toInput(values), isEdit: true }];
  }

  private listCall(
    via: ClassName,
    method: string,
    items: readonly Item[],
    single: boolean | undefined,
    predict: (memory: Memory, rows: NewRow[], succeeded: boolean) => unknown[],
  ): Call {
    const givens = items.map((item) => item.given);
    return {
      via,
      method,
      args: [single ? givens[0] : givens],
      instances: givens.filter((given) => given.constructor !== Object),
      predict(memory, actual, held) {
        const keyAt = (at: number) => (single ? actual : actual?.[at])?.key;
        const rows = items.map((item, at) => ({ ...(held.get(item.given) ?? item), generatedKey: keyAt(at) }));
        const results = predict(memory, rows, actual !== undefined);
        return single ? results[0] : results;
      },
    };
  }

  private item(via: ClassName, input: Input, takes: { increment?: boolean; tags?: boolean }): Item {
    const { world } = this;
    const { shape } = world;
    const kinds = kindsOf(shape).filter((kind) => isA(kind, via));
    const type = input.kind === undefined || via === 'ActiveItem' ? via : pick(kinds, input.kind);
    const asInstance = input.asInstance && !isAbstract(shape, type);
    const values = defined({
      ...this.values(type, input.values, takes.increment && !asInstance, false),
      key: shape.key !== 'identity' || input.givesKey ? this.key(input.key) : undefined,
      tags: takes.tags ? input.tags : undefined,
    });
    const { previous } = this;
    if (input.follows && previous?.values.key)
      values[type === 'Book' && isA(previous.type, 'Tool') ? 'tool' : 'parent'] = previous.values.key;
    this.previous = { type, values };
    const given = { ...world.toInput(values), ...(type !== via && { type }) };
    return { type, values, given: asInstance ? world.repository(via).create(given) : given };
  }

  /** The part of a draft that the class has fields for. */
  private values(type: ClassName, draft: Draft, takesIncrement = false, takesExpr = takesIncrement): Values {
    const fields = defaultsOf(this.world.shape, type);
    const values = defined(Object.fromEntries(Object.entries(draft).filter(([name]) => name in fields)));
    if (takesIncrement && draft.increment)
      values.score = { increment: draft.increment, asExpr: takesExpr && draft.asExpr };
    if (values.parent) values.parent = this.key(values.parent);
    if (values.tool) {
      const tools = this.memory.rows.filter((row) => isA(row.type, 'Tool'));
      values.tool = this.key(values.tool, tools);
    }
    return values;
  }

  private via(choice: number | undefined): ClassName {
    const { shape } = this.world;
    return pick<ClassName>([...kindsOf(shape), ...(shape.proxy ? ['ActiveItem' as const] : [])], choice ?? 0);
  }

  private key(choice: RowChoice, rows = this.memory.rows): number {
    return 'key' in choice ? choice.key : (pick(rows, choice.row)?.key ?? 100 * (choice.row + 1));
  }

  private row(key: number) {
    return this.memory.rows.find((row) => row.key === key);
  }

  private version(key: number, which: 'current' | 'stale' | undefined): Values {
    if (!which || !this.world.shape.version) return {};
    return { version: (this.row(key)?.version ?? 1) + Number(which === 'stale') };
  }
}

function relatedCall(via: string, owner: unknown, field: string, change: LinkChange, targets: unknown[]) {
  const run = (repository: any) => repository.related(owner, field)[change](targets);
  return { via, method: 'related', args: [owner, field, change, targets], run };
}
