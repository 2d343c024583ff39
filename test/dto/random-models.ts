import fc from 'fast-check';
import { Column, ManyToMany, ManyToOne, Model, OneToMany } from 'nestjs-heirloom';

/** Options and a valid JSON value of each column type. */
export const COLUMNS = {
  string: [{ minLength: 2, maxLength: 5 }, 'abc'],
  integer: [{ min: 0 }, 7],
  decimal: [{ precision: 4, scale: 1 }, '1.5'],
  boolean: [{}, false],
  date: [{}, '2024-02-29'],
  datetime: [{}, '2024-02-29T13:45:00.000Z'],
  enum: [{ values: ['a', 'b'] }, 'a'],
  binary: [{}, 'AQID'],
  json: [{}, 1],
} as const;

export interface FieldPlan {
  name: string;
  type?: keyof typeof COLUMNS;
  hidden?: boolean;
  target?: ModelPlan;
  many?: boolean;
}

export interface ModelPlan {
  type: any;
  fields: FieldPlan[];
}

const rarely = fc.nat(4).map((value) => value === 0);
const column = fc.record({
  type: fc.constantFrom(...(Object.keys(COLUMNS) as (keyof typeof COLUMNS)[])),
  nullable: fc.boolean(),
  hidden: rarely,
  readonly: rarely,
});
const relation = fc.record({
  from: fc.nat(),
  to: fc.nat(),
  many: rarely,
  nullable: fc.boolean(),
  declared: fc.boolean(),
});

export const graphs = fc.record({
  models: fc.array(fc.array(column, { minLength: 1, maxLength: 4 }), { minLength: 1, maxLength: 4 }),
  relations: fc.array(relation, { maxLength: 4 }),
});

export function defineModel(name: string): ModelPlan {
  const type = Object.defineProperty(class {}, 'name', { value: name });
  Model()(type);
  (Column as any)('integer', { primaryKey: true })(type.prototype, 'id');
  return { type, fields: [{ name: 'id', type: 'integer' }] };
}

export function defineGraph(
  prefix: string,
  graph: typeof graphs extends fc.Arbitrary<infer G> ? G : never,
): ModelPlan[] {
  const models = graph.models.map((columns, index) => {
    const model = defineModel(`${prefix}M${index}`);
    columns.forEach(({ type, ...options }, at) => {
      const name = `${options.hidden ? 'secret' : 'field'}${at}`;
      (Column as any)(type, { ...COLUMNS[type][0], ...options })(model.type.prototype, name);
      model.fields.push({ name, type, hidden: options.hidden });
    });
    return model;
  });
  graph.relations.forEach(({ many, nullable, declared, ...ends }, index) => {
    const [from, to] = [models[ends.from % models.length], models[ends.to % models.length]];
    const [name, relatedName] = [`link${index}`, `back${index}`];
    const decorate: any = many
      ? ManyToMany(() => to.type, { relatedName })
      : ManyToOne(() => to.type, { relatedName, nullable });
    decorate(from.type.prototype, name);
    if (declared) (OneToMany as any)(() => from.type, name)(to.type.prototype, relatedName);
    from.fields.push({ name, target: to, many });
    to.fields.push({ name: relatedName, target: from, many: true });
  });
  return models;
}

/** Follows numbers through a model's fields, to a path of up to three steps. */
export function pathOf(model: ModelPlan, [step, ...rest]: readonly number[]): string {
  const field = model.fields[step % model.fields.length];
  return field.target && rest.length > 0 ? `${field.name}.${pathOf(field.target, rest)}` : field.name;
}

/** A request with every field at every level. */
export function fullBody(model: ModelPlan, depth: number): object {
  const entries = model.fields.flatMap(({ name, type, target, many }): [string, unknown][] => {
    if (!target) return [[name, COLUMNS[type!][1]]];
    if (depth === 0) return [];
    const nested = fullBody(target, depth - 1);
    return [[name, many ? [nested] : nested]];
  });
  return Object.fromEntries(entries);
}

/** One instance of each model, with every field set and every relation loaded, so that they form loops. */
export function fullRows(models: readonly ModelPlan[]): Map<ModelPlan, object> {
  const rows = new Map(models.map((model) => [model, new model.type()]));
  const values: any = { datetime: new Date(0), binary: Buffer.from([1]) };
  for (const [{ fields }, row] of rows) {
    for (const { name, type, target, many } of fields) {
      row[name] = target ? (many ? [rows.get(target)] : rows.get(target)) : (values[type!] ?? COLUMNS[type!][1]);
    }
  }
  return rows;
}
