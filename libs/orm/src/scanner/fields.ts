// Turns members into fields with columns. A foreign key needs its target's key first, so fields resolve on demand.
import { randomUUID } from 'node:crypto';
import {
  type ColumnField,
  type Field,
  flattenColumns,
  isStored,
  type StoredField,
  type ToOneField,
} from '../metadata/catalog';
import type { FieldDeclaration } from '../model/declarations';
import { findContextName, isOperator } from '../model/operator';
import type { ColumnOptions } from '../model/options';
import { getValueType, Invalid, type ValueType } from '../model/value-type';
import { TENANT } from '../util/tenant-settings';
import { checkField } from './check-fields';
import { buildDerived } from './derived';
import { type Draft, type FieldOrigin, introduces, type Scan } from './draft';
import {
  columnTraits,
  findDiscriminatorName,
  getInheritedOption,
  isTenantField,
  toOneTraits,
  type Member,
} from './members';
import { buildSearch } from './search';
import { type ColumnSpec, describeColumn, placeColumn } from './tables';
import { declareLinkTenant } from './tenants';

type Declared<Kind> = Extract<FieldDeclaration, { kind: Kind }>;

export class FieldResolver {
  private readonly started = new Map<Draft, Set<string>>();
  private readonly finished = new Map<Draft, Set<string>>();

  constructor(private readonly scan: Scan) {
    for (const draft of scan.drafts.values()) {
      addDiscriminator(draft);
      this.started.set(draft, new Set());
      this.finished.set(draft, new Set());
    }
  }

  resolve(draft: Draft): void {
    const { info } = draft;
    // First, so that it defines a column that a composite relation shares.
    this.tenantField(draft);
    const fields = [...draft.members.keys()].flatMap((name) => this.field(draft, name) ?? []);
    info.fields = new Map(fields.map((field) => [field.name, field]));
    info.stored = fields.filter(isStored);
    info.key = this.resolveKey(draft);
  }

  private tenantField(draft: Draft): Field | undefined {
    const name = getInheritedOption(draft.info.class, 'tenant');
    return name === undefined ? undefined : this.field(draft, name);
  }

  private resolveKey(draft: Draft): StoredField[] {
    const names = keyNames(draft);
    const ordered = draft.pair?.every((name) => names.includes(name)) ? new Set([...draft.pair, ...names]) : names;
    return [...ordered].flatMap((name) => (this.field(draft, name) as StoredField | undefined) ?? []);
  }

  private field(draft: Draft, name: string): Field | undefined {
    const member = draft.members.get(name);
    const [started, finished] = [this.started.get(draft), this.finished.get(draft)];
    if (!member || !started || !finished || finished.has(name)) return draft.info.fields.get(name);
    if (started.has(name)) {
      this.scan.fault(draft.info.class, member, 'is a key that depends on itself', 'give the model a key column');
      return undefined;
    }
    started.add(name);
    const field = checkField(this.scan, draft, member) ? this.build(draft, member) : undefined;
    if (field) draft.info.fields.set(name, field);
    finished.add(name);
    return field;
  }

  private build(draft: Draft, member: Member): Field | undefined {
    const { declaration } = member;
    if (draft.tenantSide && isTenantField(draft.info.class, member.name)) {
      const source = this.tenantField(draft.tenantSide);
      if (!source || !isStored(source)) return undefined;
      return this.column(draft, member, declareLinkTenant(source, flattenColumns(this.resolveKey(draft))));
    }
    if (declaration.kind === 'column') return this.column(draft, member, declaration);
    if (declaration.kind === 'to-one') return this.toOne(draft, member, declaration);
    if (declaration.kind === 'derived') return buildDerived(buildFieldBase(draft, member), declaration.options);
    if (declaration.kind === 'search') {
      return buildSearch(this.scan, draft, member, buildFieldBase(draft, member), (of, name) => this.field(of, name));
    }
    if (declaration.kind !== 'computed') return undefined;
    const { type, options } = declaration;
    return { ...buildFieldBase(draft, member), kind: 'computed', type: getValueType(type, options), options };
  }

  private column(draft: Draft, member: Member, declaration: Declared<'column'>): ColumnField | undefined {
    const { options } = declaration;
    const type = getValueType(declaration.type, options);
    const { identity, generatedKey, optional, managed } = columnTraits(
      draft.info.class,
      member.name,
      declaration.type,
      options,
    );
    const name = options.name ?? this.scan.naming.column(member.name);
    const columns = this.columns(draft, member, [describeColumn(name, type, options, identity)]);
    return (
      columns && {
        name: member.name,
        model: draft.info,
        declaredIn: findDeclaringClass(member),
        decoratedIn: member.decoratedIn,
        kind: 'column',
        generatedKey,
        optional,
        managed,
        type,
        options,
        column: columns[0],
        columns,
        primaryKey: options.primaryKey === true,
        nullable: options.nullable === true,
        hidden: options.hidden === true,
        makeDefault: buildDefaultFactory(type, options, generatedKey),
        defaultFrom: findDefaultFrom(draft, member, options),
      }
    );
  }

  private toOne(draft: Draft, member: Member, { options, unique }: Declared<'to-one'>): ToOneField | undefined {
    const target = draft.targets.get(member.name);
    const references = target && this.references(draft, member, target, options.references);
    if (!target || !references?.length) return undefined;
    const referenced = flattenColumns(references);
    const [names, previous, types] = [options.name, options.renamedFrom, options.columnType].map(toList);
    if (
      [names, previous, types, toList(options.serverDefault)].some((list) => list && list.length !== referenced.length)
    ) {
      const fix = `give a list of names for ${referenced.map((column) => column.name).join(', ')}`;
      const problem = `does not name one column for each of the ${referenced.length} that it points to`;
      this.scan.fault(draft.info.class, member, problem, fix);
      return undefined;
    }
    const nullable = options.nullable === true;
    const { optional, managed } = toOneTraits(draft.info.class, member.name, options);
    const specs = referenced.map(({ name, type }, index) => ({
      name: names?.[index] ?? this.scan.naming.foreignKey(member.name, name, referenced.length > 1),
      type: types ? { ...type, sql: types[index] } : type,
      nullable,
      identity: false,
      default: options.serverDefault,
      renamedFrom: previous?.[index],
    }));
    const columns = this.columns(draft, member, specs);
    return (
      columns && {
        name: member.name,
        model: draft.info,
        declaredIn: findDeclaringClass(member),
        decoratedIn: member.decoratedIn,
        kind: 'to-one',
        many: false,
        target: target.info,
        unique,
        options,
        references,
        columns,
        primaryKey: options.primaryKey === true,
        nullable,
        optional,
        defaultFrom: findDefaultFrom(draft, member, options),
        managed,
      }
    );
  }

  private references(
    draft: Draft,
    member: Member,
    target: Draft,
    given: string | readonly string[] | undefined,
  ): StoredField[] | undefined {
    const names = toList(given);
    if (!names) return this.resolveKey(target);
    const byColumn = (name: string): Member | undefined =>
      [...target.members.values()].find(
        (one) =>
          one.declaration.kind === 'column' &&
          (one.declaration.options.name ?? this.scan.naming.column(one.name)) === name,
      );
    const fields = names.map((name) => this.field(target, (target.members.get(name) ?? byColumn(name))?.name ?? name));
    const missing = fields.findIndex((field) => !field || !isStored(field));
    if (missing < 0) return fields as StoredField[];
    const problem = `references "${names[missing]}", which is no column of ${target.info.name}`;
    this.scan.fault(draft.info.class, member, problem, 'name unique fields of the target');
    return undefined;
  }

  /** New columns, or those of the concrete parent that has the field too. */
  private columns(draft: Draft, member: Member, specs: readonly ColumnSpec[]): StoredField['columns'] | undefined {
    if (!draft.parent || introduces(draft, member.name)) {
      return specs.map((spec) => placeColumn(this.scan, draft, member, spec));
    }
    const shared = this.field(draft.parent, member.name);
    if (!shared) return undefined;
    const fits =
      isStored(shared) &&
      shared.kind === member.declaration.kind &&
      shared.columns.length === specs.length &&
      specs.every(({ name, type, nullable }, index) => {
        const column = shared.columns[index];
        return column.name === name && column.type.sql === type.sql && (shared.nullable || !nullable);
      });
    if (fits) return shared.columns;
    const problem = `is declared again with another column than ${draft.parent.info.name} has for it`;
    this.scan.fault(
      draft.info.class,
      member,
      problem,
      "keep the column's name, SQL type and NOT NULL, or use a new field",
    );
    return undefined;
  }
}

export function keyNames(draft: Draft): string[] {
  return [...draft.members.values()]
    .filter(({ declaration }) => 'options' in declaration && (declaration.options as ColumnOptions).primaryKey)
    .map((member) => member.name);
}

/** Stored fields spell these out instead: a literal with a spread is slow to build, and they are many. */
export function buildFieldBase(draft: Draft, member: Member): FieldOrigin {
  return {
    name: member.name,
    model: draft.info,
    declaredIn: findDeclaringClass(member),
    decoratedIn: member.decoratedIn,
  };
}

/** A member that the scanner added is decorated, and so declared, nowhere. */
function findDeclaringClass({ declaredIn, decoratedIn }: Member): Member['declaredIn'] | undefined {
  return decoratedIn.length > 0 ? declaredIn : undefined;
}

function findDefaultFrom({ info }: Draft, { name }: Member, options: { default?: unknown }): string | undefined {
  return isTenantField(info.class, name) ? TENANT : findContextName(options.default);
}

function addDiscriminator({ info, members }: Draft): void {
  const name = info.inheritance && findDiscriminatorName(info.root.class);
  if (!name || members.has(name)) return;
  const declaration = { kind: 'column', type: 'string', options: {} } as const;
  members.set(name, { name, declaration, declaredIn: info.root.class, decoratedIn: [] });
}

function toList(value: string | readonly string[] | undefined): readonly string[] | undefined {
  return typeof value === 'string' ? [value] : value;
}

function buildDefaultFactory(
  type: ValueType,
  options: ColumnOptions,
  generatedKey: boolean,
): (() => unknown) | undefined {
  const given = options.default === undefined && options.version ? 1 : options.default;
  if (isOperator(given, 'Current')) return undefined;
  if (typeof given === 'function') return given as () => unknown;
  if (given === undefined)
    return generatedKey && type.name === 'uuid' && !options.serverDefault ? () => randomUUID() : undefined;
  const value = given === null ? null : type.accept(given);
  if (value === null || typeof value !== 'object' || value instanceof Invalid) return () => value;
  // Each instance gets its own copy of a list, a date or a json object.
  const text = type.encode(value);
  return () => type.decode?.(text) ?? text;
}
