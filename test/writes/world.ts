// One shape's tables in the database, and the translation between the library's objects and those of memory.ts.
import { Expr, Increment, Orm, sql } from 'nestjs-heirloom';
import { sqlAt } from '../support/database';
import type { Row } from './memory';
import { buildModels, FIXTURES, fromKeyFields, HOOKS, type Shape, toKeyFields, type Values } from './random-models';

const KEY_FIELDS = ['id', 'org', 'no', 'account'];

export class World {
  private constructor(
    readonly shape: Shape,
    readonly orm: Orm,
    readonly models: Record<string, any>,
  ) {}

  /** Replaces whatever the database holds. */
  static async open(url: string, shape: Shape): Promise<World> {
    const database = new URL(url).pathname.slice(1);
    await sqlAt(
      url,
      `DROP SCHEMA public CASCADE; CREATE SCHEMA public; ALTER DATABASE ${database} SET synchronous_commit = off`,
    );
    const models = buildModels(shape);
    const orm = await Orm.open({
      url,
      models: Object.values(models),
      synchronize: true,
      encryptionKeys: ['k'.repeat(32)],
      pool: { max: 1 },
    });
    const world = new World(shape, orm, models);
    for (const [name, ids] of Object.entries(FIXTURES)) await world.repository(name).insert(ids.map((id) => ({ id })));
    for (const [event, hook] of shape.hooks === 'listeners' ? Object.entries(HOOKS) : [])
      orm.on(models.Item, event as any, ({ instance, changed }: any) => hook(instance, changed));
    return world;
  }

  repository(name: string): any {
    return this.orm.repository(this.models[name]);
  }

  /** On a few rows, DELETE is far cheaper than TRUNCATE. */
  async reset(): Promise<void> {
    const { key } = this.shape;
    const statements = [
      'DELETE FROM items',
      key === 'identity' && `SELECT setval(pg_get_serial_sequence('items', 'id'), 1, false)`,
    ];
    await this.orm.knex.raw(statements.filter(Boolean).join(';'));
  }

  async readRows(): Promise<Row[]> {
    const instances: Values[] = await this.repository('Item').find({ withDeleted: true, relations: ['tags'] });
    const rows = instances.map((instance) => {
      const { class: type, ...values } = this.view(instance);
      return { type, ...values, tags: instance.tags.map((tag: Values) => tag.id).sort() } as unknown as Row;
    });
    return rows.sort((left, right) => left.key - right.key);
  }

  /** How many rows hold a value in a required column of each subclass. A read would not show one that is left over. */
  async countSubclassValues(): Promise<Values> {
    const count = (column: string, table: string) =>
      `(SELECT count(${column})::int FROM ${this.shape.inheritance === 'joined' ? table : 'items'})`;
    const counts = `${count('weight', 'tools')} "Tool", ${count('watts', 'drills')} "Drill", ${count('pages', 'books')} "Book"`;
    return (await this.orm.knex.raw(`SELECT ${counts}`)).rows[0];
  }

  key(id: number): Values {
    return toKeyFields(this.shape, id);
  }

  /** What the program passes for these values. */
  toInput({ key, ...values }: Values): Values {
    const input = { ...(key !== undefined && this.key(key)), ...structuredClone(values) };
    for (const name of ['parent', 'tool']) if (input[name]) input[name] = this.key(input[name]);
    const { increment, asExpr } = input.score ?? {};
    if (increment) input.score = asExpr ? Expr<any>((row) => sql`${row.score} + ${increment}`) : Increment(increment);
    return input;
  }

  /** All that an instance holds, but for its lists. */
  view(instance: Values): Values {
    const values: Values = { class: instance.constructor.name };
    if (this.shape.inheritance === 'none') values.type = 'Item';
    for (const [name, value] of Object.entries(instance)) {
      if (value === undefined || name === 'tags') continue;
      if (KEY_FIELDS.includes(name)) values.key = fromKeyFields(this.shape, instance);
      else if (name === 'deletedAt') values.deleted = value !== null;
      else if (name === 'parent' || name === 'tool') values[name] = value && fromKeyFields(this.shape, value);
      else if (name === 'owner') values.owner = value?.id ?? value;
      else values[name] = name === 'meta' && value ? { ...value } : value;
    }
    return values;
  }
}
