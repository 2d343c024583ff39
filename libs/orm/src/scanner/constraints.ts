// Foreign keys, indexes and checks. Their default names are stored in users' databases, so they never change.
import { createHash } from 'node:crypto';
import {
  type ColumnField,
  flattenColumns,
  type Index,
  type Table,
  type TableColumn,
  type ToOneField,
} from '../metadata/catalog';
import { enumValues } from '../model/column-types/texts';
import { getDeclaration } from '../model/declarations';
import type { Class } from '../model/markers';
import type { Constraint } from '../model/options';
import { quoteLiteral, shortenIdentifier, suggestName } from '../util/strings';
import { type Draft, introduces, type Scan, type TableDraft } from './draft';
import { ancestorsFirst } from './members';

interface Origin {
  readonly name?: string;
  readonly declaredIn?: Class;
}

interface IndexSpec extends Pick<Index, 'unique' | 'where' | 'using'> {
  readonly name?: string;
  readonly withDeleted?: boolean;
}

const describeUnique = (names: readonly string[], withDeleted: boolean): string =>
  `{ unique: [${names.map((name) => `'${name}'`).join(', ')}]${withDeleted ? ', withDeleted: true' : ''} }`;
const shortHash = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 8);
const joinNames = (columns: readonly TableColumn[]): string => columns.map((column) => column.name).join('_');
const isPrefix = (columns: readonly TableColumn[], list: readonly TableColumn[]): boolean =>
  columns.every((column) => list.slice(0, columns.length).includes(column));

export function resolveConstraints(scan: Scan): void {
  const taken = new Set<string>();
  const models = [...scan.drafts.values()].filter((draft) => !draft.info.proxy && !draft.tableless);
  const builders = models.map((draft) => new Constraints(scan, draft, taken));
  for (const builder of builders) builder.addDeclared();
  // A foreign key needs to know the unique constraints of its target, and the indexes that already cover it.
  for (const builder of builders) builder.addForeignKeys();
}

class Constraints {
  constructor(
    private readonly scan: Scan,
    private readonly draft: Draft,
    private readonly taken: Set<string>,
  ) {}

  addDeclared(): void {
    const { info, parent, pair } = this.draft;
    for (const field of info.stored) {
      const own = introduces(this.draft, field.name);
      const inherited = parent?.info.stored.find((other) => other.name === field.name);
      if (own ? this.draft.sharesParentTable && !field.nullable : inherited?.nullable && !field.nullable) {
        const sql = field.columns.map((column) => `${column.sql} IS NOT NULL`).join(' AND ');
        this.addCheck(field, field.columns, `${joinNames(field.columns)}_required`, sql);
      }
      if (!own) continue;
      if (field.kind === 'column') this.addEnumCheck(field);
      const unique = field.kind === 'column' ? field.options.unique : field.unique;
      const isKey = field.primaryKey && info.key.length === 1;
      if (unique && !isKey) this.addImpliedUnique(field, field.columns);
      else if (field.kind === 'column' && field.options.index) this.addIndex(field, field.columns, { unique: false });
    }
    for (const [constraint, declaredIn] of this.listDeclared()) this.add(constraint, declaredIn);
    const linked = info.stored.filter((field) => pair?.includes(field.name));
    if (linked.some((field) => !field.primaryKey)) this.addImpliedUnique({}, flattenColumns(linked));
  }

  private listDeclared(): [Constraint, Class][] {
    const { info, parent } = this.draft;
    return ancestorsFirst(info.class)
      .filter((type) => !parent?.info.lineage.includes(type))
      .flatMap((type) =>
        (getDeclaration(type).model?.constraints ?? []).map((one): [Constraint, Class] => [one, type]),
      );
  }

  /** What `unique: true`, a one-to-one or a link asks for. A constraint among deleted rows too takes its place. */
  private addImpliedUnique(origin: Origin, columns: readonly TableColumn[]): void {
    const replaced = this.listDeclared().some(([constraint, declaredIn]) => {
      if (!('unique' in constraint) || !constraint.withDeleted || constraint.where) return false;
      const named = constraint.unique.flatMap((name) => this.columnsNamed(name, { declaredIn }));
      return named.length === columns.length && isPrefix(columns, named);
    });
    if (!replaced) this.addIndex(origin, columns, { unique: true });
  }

  addForeignKeys(): void {
    const { table, info, sharesParentTable } = this.draft;
    if (table.parent && !sharesParentTable) {
      const { primaryKey: columns } = table;
      const name = shortenIdentifier(`fk_${table.name}_${joinNames(columns)}`);
      const references = table.parent.primaryKey;
      table.foreignKeys.push({ name, columns, references, onDelete: 'cascade', onUpdate: 'cascade' });
    }
    for (const field of info.stored) {
      if (field.kind === 'to-one' && introduces(this.draft, field.name)) this.addForeignKey(field);
    }
  }

  private addForeignKey(field: ToOneField): void {
    const { table } = this.draft;
    const { columns, target, options } = field;
    const byKey = field.references.every((one, index) => one === target.key[index]);
    // The key of a joined child's own table, so that the database refuses a row of another class.
    const references =
      byKey && field.references.length === target.key.length
        ? target.tables.at(-1)!.primaryKey
        : flattenColumns(field.references);
    if (!isUnique(references)) {
      const problem = `references ${joinNames(references)}, which is not unique among all rows of ${target.name}'s table`;
      const { owner } = references[0].table;
      const names = field.references.map(({ name }) => name);
      const constraint = describeUnique(names, target.softDelete !== undefined);
      const move = names.every((name) => owner.fields.has(name)) ? '' : `move the field to ${owner.name} and `;
      this.fault(field, problem, `point it to the key, or ${move}give ${owner.name} the constraint ${constraint}`);
    }
    const { onDelete = 'no action', onUpdate = 'no action' } = options;
    const name = shortenIdentifier(`fk_${table.name}_${joinNames(columns)}`);
    const twin = table.foreignKeys.find((other) => other.name === name);
    if (!twin) table.foreignKeys.push({ name, columns, references, onDelete, onUpdate });
    else if (twin.onDelete !== onDelete || twin.onUpdate !== onUpdate) {
      this.fault(field, 'shares its column with a relation that has other actions', 'give the column another name');
    }
    const covered =
      isPrefix(columns, table.primaryKey) ||
      table.indexes.some((index) => !index.where && isPrefix(columns, index.columns));
    if (options.index ?? !covered) this.addIndex(field, columns, { unique: false });
  }

  private add(constraint: Constraint, declaredIn: Class): void {
    const origin = { declaredIn };
    const inherited = declaredIn !== this.draft.info.class;
    const name = constraint.name && shortenIdentifier(`${constraint.name}${inherited ? `_${this.draft.label}` : ''}`);
    if ('check' in constraint) {
      const columns = this.columnsIn(constraint.check, declaredIn);
      return this.addCheck(origin, columns, shortHash(constraint.check), constraint.check, { name, declared: true });
    }
    const unique = 'unique' in constraint;
    const columns = (unique ? constraint.unique : constraint.index).map((one) => this.columnsNamed(one, origin));
    if (constraint.where) this.columnsIn(constraint.where, declaredIn);
    if (columns.some((found) => found.length === 0)) return;
    const using = unique ? undefined : constraint.using;
    const withDeleted = unique && constraint.withDeleted;
    this.addIndex(origin, columns.flat(), { unique, where: constraint.where, using, name, withDeleted });
  }

  private columnsNamed(name: string, origin: Origin): readonly TableColumn[] {
    const { stored } = this.draft.info;
    const column = flattenColumns(stored).find((one) => one.name === name);
    const found = stored.find((field) => field.name === name)?.columns ?? (column ? [column] : []);
    if (found.length === 0 && (!this.draft.members.has(name) || this.draft.info.fields.has(name))) {
      const known = suggestName(name, [
        ...stored.map((field) => field.name),
        ...flattenColumns(stored).map((one) => one.name),
      ]);
      this.fault(
        origin,
        `a constraint names "${name}", which is no column of it`,
        `keep that column, or change the constraint. ${known.replace(/[.?]$/, '')}`,
      );
    }
    return found;
  }

  /** The model's columns that a piece of SQL names. Reports those that only the declaring parent has. */
  private columnsIn(sql: string, declaredIn: Class): TableColumn[] {
    const words = [...sql.matchAll(/'(?:[^']|'')*'|"((?:[^"]|"")+)"|(?<![:\w])([\p{L}_][\p{L}\d_$]*)(?![\w(])/gu)];
    const named = new Set(words.map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare?.toLowerCase()));
    const columns = flattenColumns(this.draft.info.stored).filter((column) => named.has(column.name));
    for (const [field, declaration] of ancestorsFirst(declaredIn).flatMap((one) => [...getDeclaration(one).fields])) {
      const name = declaration.kind === 'column' && (declaration.options.name ?? this.scan.naming.column(field));
      if (!name || !named.has(name) || columns.some((column) => column.name === name)) continue;
      const problem = `a constraint names "${name}", which is no column of it`;
      this.fault({ declaredIn }, problem, 'keep that column, or change the constraint');
    }
    return columns;
  }

  private addEnumCheck(field: ColumnField): void {
    const { type, options, column } = field;
    if (type.name !== 'enum' || options.columnType !== undefined || options.encrypt) return;
    const values = enumValues(options).map((value) => quoteLiteral(String(value)));
    const sql = options.array
      ? `${column.sql} <@ ARRAY[${values.join(', ')}]::text[]`
      : `${column.sql} IN (${values.join(', ')})`;
    this.addCheck(field, [column], `${column.name}_values`, sql);
  }

  private addCheck(
    origin: Origin,
    columns: readonly TableColumn[],
    suffix: string,
    sql: string,
    { name, declared }: { name?: string; declared?: boolean } = {},
  ): void {
    const place = this.locate(origin, columns);
    place?.table.checks.push({
      name: name ?? shortenIdentifier(`check_${this.draft.label}_${suffix}`),
      sql: place.subclassFilter ? `NOT (${place.subclassFilter}) OR (${sql})` : sql,
      columns: declared ? [] : place.columns,
    });
  }

  private addIndex(
    origin: Origin,
    given: readonly TableColumn[],
    { unique, where, using, name, withDeleted }: IndexSpec,
  ): void {
    const deletedAt = unique && !withDeleted ? this.draft.info.softDelete?.column : undefined;
    // A key is in every table, so its index can go where the time of deletion is.
    const onKey = given.every((column) => flattenColumns(this.draft.info.key).includes(column));
    const place = this.locate(origin, deletedAt && onKey ? [...given, deletedAt] : given);
    if (!place) return;
    const { table } = place;
    if (deletedAt && deletedAt.table !== table) return this.refuseUniqueAmongLiveRows(origin, given);
    const columns = place.columns.slice(0, given.length);
    const terms = [unique && place.subclassFilter, deletedAt && `${deletedAt.sql} IS NULL`].filter(Boolean);
    const predicate = terms.length === 0 ? where : [...terms, ...(where ? [`(${where})`] : [])].join(' AND ');
    const definition = JSON.stringify([table.name, joinNames(columns), unique, predicate, using]);
    const same = (other: Index): boolean =>
      JSON.stringify([table.name, joinNames(other.columns), other.unique, other.where, other.using]) === definition;
    if (name === undefined && table.indexes.some(same)) return;

    // Index names share one namespace per schema.
    const isTaken = (candidate: string): boolean => this.taken.has(JSON.stringify([table.schema, candidate]));
    const plain = shortenIdentifier(
      `${unique ? 'uc' : 'ix'}_${unique ? this.draft.label : table.name}_${joinNames(columns)}`,
    );
    name ??= isTaken(plain) ? shortenIdentifier(`${plain}_${shortHash(definition)}`) : plain;
    if (isTaken(name)) this.fault(origin, `two constraints are named "${name}"`, 'give one of them another name');
    this.taken.add(JSON.stringify([table.schema, name]));
    const subclass = unique && place.subclassFilter ? this.draft.info : undefined;
    table.indexes.push({ name, columns, unique, where: predicate, using, subclass });
  }

  /** An index sees one table, and a joined subclass's does not say which rows are deleted. */
  private refuseUniqueAmongLiveRows(origin: Origin, columns: readonly TableColumn[]): void {
    const { name, root } = this.draft.info;
    const names = columns.map((column) => column.name);
    this.fault(
      origin,
      `${names.join(', ')} cannot be unique among live rows alone, because softDelete is in the table of ${root.name}`,
      `have ${describeUnique(names, true)} in the constraints of ${name}, so that deleted rows keep their values ` +
        `taken; or move the field to ${root.name}; or use inheritance: 'single-table'`,
    );
  }

  /** The table for a constraint on these columns, and the condition that keeps it to this model's rows there. */
  private locate(
    origin: Origin,
    given: readonly TableColumn[],
  ): { table: TableDraft; columns: TableColumn[]; subclassFilter?: string } | undefined {
    const { info, table: own } = this.draft;
    const key = flattenColumns(info.key);
    const tables = new Set<Table>(given.filter((column) => !key.includes(column)).map((column) => column.table));
    const [table = own] = tables as Set<TableDraft>;
    const { discriminator } = info;
    if (tables.size > 1 || (table !== own && table !== discriminator?.column.table)) {
      const problem = `a constraint on ${given.map((column) => column.name).join(', ')} would span joined tables`;
      const fix = tables.size > 1 ? 'keep its columns in one class' : `declare it on ${table.owner.name}`;
      this.fault(origin, problem, `${fix}, or use inheritance: 'single-table'`);
      return undefined;
    }
    const columns = given.map((column) => table.primaryKey[key.indexOf(column)] ?? column);
    if (table.owner === info || !discriminator) return { table, columns };
    const values = info.kinds.map((subclassFilter) => quoteLiteral(subclassFilter.discriminatorValue!)).sort();
    return { table, columns, subclassFilter: `${discriminator.column.sql} IN (${values.join(', ')})` };
  }

  private fault(origin: Origin, problem: string, fix: string): void {
    this.scan.fault(this.draft.info.class, origin, problem, fix);
  }
}

function isUnique(columns: readonly TableColumn[]): boolean {
  if (columns.length === 0) return true;
  const { primaryKey, indexes } = columns[0].table;
  const lists = [primaryKey, ...indexes.filter((index) => index.unique && !index.where).map((index) => index.columns)];
  return lists.some((list) => list.length === columns.length && isPrefix(columns, list));
}
