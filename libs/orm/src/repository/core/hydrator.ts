// Compiles a layout into a function from row to instance. Generated code has a fixed property name at each store,
// which the engine makes several times faster than a loop over fields. Only names from the Catalog are embedded.
import type { Row } from '../../connection/contract';
import { ModelError } from '../../errors';
import { type Field, isHiddenColumn, isStored, type ModelInfo, type ToOneField } from '../../metadata/catalog';
import { type ClassLayout, flatLayout, type Layout } from '../../query/sql/row-layout';
import { defineHidden, getBlankConstructor, type Instance, Tracked } from './change-tracking';
import type { Runtime } from './runtime';

/** For each to-many of the statement, the instances that wait for it, and their rows. */
export type PendingOwners = { readonly instances: Instance[]; readonly rows: Row[] }[];

export type Hydrator = (row: Row, pending?: PendingOwners) => Instance;

const hydrators = new WeakMap<Layout | ClassLayout, Hydrator>();

export function getHydrator(runtime: Runtime, layout: Layout | ClassLayout): Hydrator {
  let hydrator = hydrators.get(layout);
  if (!hydrator) {
    const program = new HydratorCompiler(runtime);
    hydrators.set(
      layout,
      (hydrator = program.compile('subclasses' in layout ? program.layout(layout) : program.subclass(layout))),
    );
  }
  return hydrator;
}

function throwUnknownDiscriminator(model: ModelInfo, value: string | null): never {
  const { name } = model.discriminator!;
  const known = model.kinds.map((subclass) => subclass.discriminatorValue).join(', ');
  throw new ModelError(
    `A row of ${model.name} has the ${name} ${JSON.stringify(value)}, which no model has (${known}). List that subclass in models, or correct the row.`,
    { model: model.name, field: name },
  );
}

const quote = (text: string): string => JSON.stringify(text);

class HydratorCompiler {
  private readonly constants: unknown[] = [];
  private readonly functions: string[] = [];

  constructor(private readonly runtime: Runtime) {}

  compile(entry: string): Hydrator {
    const names = this.constants.map((_, index) => `c${index}`);
    const body = `'use strict';\nconst [${names.join()}] = constants;\n${this.functions.join('\n')}\nreturn ${entry};`;
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- see the top of this file
    return (new Function('constants', body) as (constants: unknown[]) => Hydrator)(this.constants);
  }

  /** Each of these methods gives the name of a function `(row, waiting) => instance`. */
  layout({ model, subclasses, discriminator, link }: Layout): string {
    const hydrators = subclasses.map((subclass) => this.subclass(subclass, link));
    if (discriminator === undefined) return hydrators[0];
    const cases = subclasses.map(
      (subclass, at) => `case ${quote(subclass.model.discriminatorValue!)}: return ${hydrators[at]}(row, waiting);`,
    );
    const refuse = `${this.constant(throwUnknownDiscriminator)}(${this.constant(model)}, row[${discriminator}]);`;
    return this.define([`switch (row[${discriminator}]) {`, ...cases, '}', refuse]);
  }

  subclass(layout: ClassLayout, link?: Layout['link']): string {
    const lines = [
      `const instance = new ${this.constant(getBlankConstructor(layout.model))}();`,
      `new ${this.constant(Tracked)}(instance, row, ${this.constant(layout)});`,
    ];
    for (const field of layout.model.fields.values()) lines.push(...this.field(layout, field));
    if (link) lines.push(`instance[${quote(link.property)}] = ${this.layout(link.layout)}(row, waiting);`);
    for (const list of layout.lists)
      lines.push(`waiting[${list}].instances.push(instance); waiting[${list}].rows.push(row);`);
    return this.define([...lines, 'return instance;']);
  }

  private field(layout: ClassLayout, field: Field): string[] {
    const name = quote(field.name);
    const joined = layout.joined.get(field.name);
    if (joined) {
      const remember = (list: string): string => `${this.constant(Tracked.setLoadedList)}(instance, ${name}, ${list});`;
      const read = `instance[${name}] = row[${joined.presence}] === null ? null : ${this.layout(joined)}(row, waiting);`;
      if (field.kind !== 'to-one') return [read, remember(`instance[${name}] ? [instance[${name}]] : []`)];
      // A target that is soft-deleted or filtered out reads as null, which `save` must not take for a change.
      return [
        read,
        `if (row[${joined.presence}] === null && row[${layout.at.get(field.name)![0]}] !== null) ${remember('[]')}`,
      ];
    }
    if (!(isStored(field) || field.kind === 'derived') || !layout.shown.has(field.name)) return [];
    const positions = layout.at.get(field.name)!;
    if (field.kind === 'to-one') return [`instance[${name}] = ${this.reference(field, positions)};`];
    const decode = field.kind === 'derived' ? field.type.decode : this.runtime.decoder(field);
    const text = `row[${positions[0]}]`;
    const value = decode ? `${text} === null ? null : ${this.constant(decode)}(${text})` : text;
    return [
      isHiddenColumn(field)
        ? `${this.constant(defineHidden)}(instance, ${name}, ${value});`
        : `instance[${name}] = ${value};`,
    ];
  }

  private reference({ target, references }: ToOneField, positions: readonly number[]): string {
    const absent = positions.map((position) => `row[${position}] === null`).join(' || ');
    return `${absent} ? null : ${this.subclass(flatLayout(target, references, positions))}(row)`;
  }

  private constant(value: unknown): string {
    const known = this.constants.indexOf(value);
    return `c${known < 0 ? this.constants.push(value) - 1 : known}`;
  }

  private define(lines: readonly string[]): string {
    const name = `read${this.functions.length}`;
    this.functions.push(`function ${name}(row, waiting) {\n${lines.join('\n')}\n}`);
    return name;
  }
}
