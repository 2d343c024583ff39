// Random models. A `Shape` says which features they have; memory.ts reads the same shape, and nothing of the library.
import fc from 'fast-check';
import * as heirloom from 'nestjs-heirloom';

const { Column, Inherit, ManyToMany, ManyToOne, Model, OneToMany, OneToOne } = heirloom as any;

export const shapes = fc.record(
  {
    inheritance: fc.constantFrom('none', 'none', 'single-table', 'joined'),
    /** Where `Item` gets its plain columns from. */
    base: fc.constantFrom('own', 'mixin', 'abstract parent'),
    abstractRoot: fc.constantFrom(false, false, false, true),
    proxy: fc.boolean(),
    key: fc.constantFrom('identity', 'identity', 'given', 'composite', 'shared'),
    /** How `code` is unique: always, among active rows, through a generated column, or not at all. */
    unique: fc.constantFrom('plain', 'partial', 'partial', 'generated', 'none'),
    onDelete: fc.constantFrom('no action', 'set null', 'cascade'),
    scoreDefault: fc.constantFrom(10, null),
    generated: fc.boolean(),
    encrypted: fc.boolean(),
    softDelete: fc.boolean(),
    version: fc.boolean(),
    onUpdate: fc.boolean(),
    /** Whether an owner's items are parts of it. */
    owned: fc.boolean(),
    hooks: fc.constantFrom('none', 'none', 'methods', 'listeners'),
  },
  { noNullPrototype: true },
);
export type Shape = typeof shapes extends fc.Arbitrary<infer T> ? T : never;

export type Kind = 'Item' | 'Tool' | 'Drill' | 'Book';
/** A class that has a repository. `ActiveItem` is the proxy. */
export type ClassName = Kind | 'ActiveItem';
export type Values = Record<string, any>;

const LINEAGE: Record<ClassName, Kind[]> = {
  Item: ['Item'],
  ActiveItem: ['Item'],
  Tool: ['Item', 'Tool'],
  Drill: ['Item', 'Tool', 'Drill'],
  Book: ['Item', 'Book'],
};
export const isA = (name: ClassName, ancestor: ClassName): boolean => LINEAGE[name].includes(storedKind(ancestor));
export const storedKind = (name: ClassName): Kind => (name === 'ActiveItem' ? 'Item' : name);
export const kindsOf = (shape: Shape): Kind[] =>
  shape.inheritance === 'none' ? ['Item'] : ['Item', 'Tool', 'Drill', 'Book'];
export const isAbstract = (shape: Shape, name: ClassName): boolean =>
  shape.inheritance !== 'none' && shape.abstractRoot && storedKind(name) === 'Item';

/** The fields that a program writes, with what a new row gets without them. A required one gets undefined. */
export function defaultsOf(shape: Shape, name: ClassName): Values {
  const empty = { note: null, secret: null, meta: null, owner: null, parent: null };
  const own = {
    Item: { code: undefined, active: true, score: shape.scoreDefault, ...empty },
    Tool: { weight: undefined, serial: null },
    Drill: { watts: 500 },
    Book: { pages: 1, tool: null },
  };
  return Object.assign({}, ...LINEAGE[name].map((kind) => own[kind]));
}

export const MAX_CODE_LENGTH = 4;
export const MAX_TOOL_SCORE = 20;
/** The keys of the rows that items point to. They are stored once, and never change. */
export const FIXTURES = { Owner: [1, 2, 3], Tag: [1, 2, 3, 4], Account: [100, 200, 300, 400, 500, 600, 700] };

/** Tests name a row by a number. These are the key fields for it. */
export function toKeyFields({ key }: Shape, id: number): Values {
  if (key === 'composite') return { org: (id / 100) % 2, no: Math.floor(id / 200) };
  return key === 'shared' ? { account: id } : { id };
}

export function fromKeyFields({ key }: Shape, fields: Values): number | undefined {
  if (key === 'composite') return fields.no === undefined ? undefined : fields.no * 200 + fields.org * 100;
  return key === 'shared' ? (fields.account?.id ?? fields.account) : fields.id;
}

export class HookError extends Error {
  override name = 'HookError';
}

/** The program's hooks. Those of `secret` and `meta` show when they have run twice. */
export const HOOKS = {
  beforeInsert(item: Values): void {
    HOOKS.beforeUpdate(item, ['code', 'secret', 'meta']);
  },
  beforeUpdate(item: Values, changed: readonly string[]): void {
    if (changed.includes('code') && item.code) item.code = item.code.toLowerCase();
    if (changed.includes('secret') && item.secret) item.secret = `#${item.secret}`;
    if (changed.includes('meta') && item.meta) item.meta.hooked = (item.meta.hooked ?? 0) + 1;
  },
  afterInsert(item: Values): void {
    HOOKS.afterUpdate(item, ['note']);
  },
  afterUpdate(item: Values, changed: readonly string[]): void {
    if (changed.includes('note') && item.note === 'refuse') throw new HookError();
  },
  beforeDelete(item: Values): void {
    item.note = 'deleted';
  },
};

function declare(name: string, parent: any, fields: Values, options?: object): any {
  const type = Object.defineProperty(parent ? class extends parent {} : class {}, 'name', { value: name });
  for (const [field, decorator] of Object.entries(fields)) if (decorator) decorator(type.prototype, field);
  if (options) Model(options)(type);
  return type;
}

export function buildModels(shape: Shape): Record<string, any> {
  const id = (options = {}) => Column('integer', { primaryKey: true, ...options });
  const score = (options = {}) =>
    Column('integer', { min: 0, ...(shape.scoreDefault ? { default: 10 } : { nullable: true }), ...options });
  const models: Record<string, any> = {};
  const items = shape.owned && OneToMany(() => models.Item, 'owner', { owned: true });
  for (const name of Object.keys(FIXTURES))
    models[name] = declare(name, undefined, { id: id(), items: name === 'Owner' && items }, {});

  const columns = {
    code: Column('string', { maxLength: MAX_CODE_LENGTH, unique: shape.unique === 'plain' }),
    active: Column('boolean', { default: true }),
    score: score(),
    note: Column('string', { nullable: true }),
    secret: Column('string', { nullable: true, encrypt: shape.encrypted }),
    meta: Column('json', { nullable: true }),
    slug: shape.unique === 'generated' && Column('string', { generatedAs: 'lower(code)', unique: true }),
    double: shape.generated && Column('integer', { generatedAs: 'score * 2', nullable: true }),
    version: shape.version && Column('integer', { version: true }),
    touched: shape.onUpdate && Column('boolean', { default: false, onUpdate: () => true }),
    deletedAt: shape.softDelete && Column('datetime', { nullable: true }),
  };
  const key = {
    identity: { id: id() },
    given: { id: id({ autoincrement: false }) },
    composite: { org: id(), no: id() },
    shared: { account: OneToOne(() => models.Account, { primaryKey: true }) },
  }[shape.key];
  const relations = {
    owner: ManyToOne(() => models.Owner, { nullable: true, relatedName: 'items' }),
    parent: ManyToOne(() => models.Item, { nullable: true, relatedName: 'children', onDelete: shape.onDelete }),
    tags: ManyToMany(() => models.Tag, { skipReverse: true }),
  };
  const parent = {
    own: () => undefined,
    mixin: () => Inherit(declare('Keyed', undefined, key), declare('Described', undefined, columns)),
    'abstract parent': () => declare('Base', undefined, { ...key, ...columns }, { abstract: true }),
  }[shape.base]();
  const Item = declare('Item', parent, parent ? relations : { ...key, ...columns, ...relations });
  for (const [event, hook] of shape.hooks === 'methods' ? Object.entries(HOOKS) : []) {
    Item.prototype[event] = function (changed: string[]) {
      hook(this, changed);
    };
    const decorator = (heirloom as any)[event[0].toUpperCase() + event.slice(1)]();
    decorator(Item.prototype, event, Object.getOwnPropertyDescriptor(Item.prototype, event));
  }
  Model({
    ...(shape.inheritance !== 'none' && { inheritance: shape.inheritance, abstract: shape.abstractRoot }),
    ...(shape.softDelete && { softDelete: 'deletedAt' }),
    constraints: shape.unique === 'partial' ? [{ unique: ['code'], where: 'active' }] : [],
  })(Item);
  models.Item = Item;

  if (shape.proxy) models.ActiveItem = declare('ActiveItem', Item, {}, { proxy: true, where: { active: true } });
  if (shape.inheritance === 'none') return models;
  const tool = {
    score: score({ max: MAX_TOOL_SCORE }),
    weight: Column('integer'),
    serial: Column('string', { nullable: true, unique: hasUniqueSerial(shape) }),
  };
  const book = {
    pages: Column('integer', { default: 1 }),
    tool: ManyToOne(() => models.Tool, { nullable: true, relatedName: 'manuals' }),
  };
  models.Tool = declare('Tool', Item, tool, {});
  models.Drill = declare('Drill', models.Tool, { watts: Column('integer', { serverDefault: '500' }) }, {});
  models.Book = declare('Book', Item, book, {});
  return models;
}

/** The index of a joined subclass cannot ask whether the root's row is soft-deleted. */
export const hasUniqueSerial = (shape: Shape): boolean => !(shape.inheritance === 'joined' && shape.softDelete);
