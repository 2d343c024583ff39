// Indexes, checks and foreign keys. Their default names are stored in users' databases, so they never change.
import { type ColumnField, flattenColumns, type TableColumn } from '../../metadata/catalog';
import { enumValues } from '../../model/column-types/texts';
import type { Constraint } from '../../model/options';
import { getDeclaration } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { quoteLiteral, shortenIdentifier } from '../../util/strings';
import { type Draft, introduces, type Scan } from '../draft';
import { ancestorsFirst } from '../members';
import { ForeignKeyBuilder, isPrefix } from './foreign-keys';
import { readIndex } from './declared';
import { IndexBuilder } from './indexes';
import { joinNames, shortHash } from './names';
import { type Origin, Placement } from './placement';

export function resolveConstraints(scan: Scan): void {
  const taken = new Set<string>();
  const models = [...scan.drafts.values()].filter((draft) => !draft.info.proxy && !draft.tableless);
  const builders = models.map((draft) => new Constraints(scan, draft, taken));
  for (const builder of builders) builder.addDeclared();
  // A foreign key needs to know the unique constraints of its target, and the indexes that already cover it.
  for (const builder of builders) builder.addForeignKeys();
}

class Constraints {
  private readonly placement: Placement;
  private readonly indexes: IndexBuilder;

  constructor(
    scan: Scan,
    private readonly draft: Draft,
    taken: Set<string>,
  ) {
    this.placement = new Placement(scan, draft);
    this.indexes = new IndexBuilder(this.placement, taken);
  }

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
      const isKey = (field.primaryKey || field.twin?.primaryKey) && info.key.length === 1;
      if (field.kind === 'column' && field.twin?.kind === 'to-one' && field.twin.unique) continue;
      if (unique && !isKey) this.addImpliedUnique(field, field.columns);
      else if (field.kind === 'column' && field.options.index) this.indexes.addPlain(field, field.columns, 'index');
    }
    for (const [constraint, declaredIn] of this.listDeclared()) this.add(constraint, declaredIn);
    const linked = info.stored.filter((field) => pair?.includes(field.name));
    if (linked.some((field) => !field.primaryKey)) this.addImpliedUnique({}, flattenColumns(linked));
    this.addTenantKey();
  }

  private listDeclared(): [Constraint, Class][] {
    const { info, parent } = this.draft;
    return ancestorsFirst(info.class)
      .filter((type) => !parent?.info.lineage.includes(type))
      .flatMap((type) =>
        (getDeclaration(type).model?.constraints ?? []).map((one): [Constraint, Class] => [one, type]),
      );
  }

  /** What `unique: true`, a one-to-one or a link asks for. A constraint that is deferrable, `withDeleted` or `acrossTenants` takes its place. */
  private addImpliedUnique(origin: Origin, columns: readonly TableColumn[]): void {
    const replaced = this.listDeclared().some(([constraint, declaredIn]) => {
      if (!('unique' in constraint)) return false;
      const { items, where, withDeleted, acrossTenants, deferrable } = readIndex(constraint);
      // A link is inserted with ON CONFLICT, which needs its pair checked at once.
      if (where || (deferrable ? origin.name === undefined : !(withDeleted || acrossTenants))) return false;
      if (items.some(({ sql, opclass, collation }) => sql ?? opclass ?? collation)) return false;
      const named = items.flatMap(({ field }) => this.placement.columnsNamed(field!, { declaredIn }));
      return named.length === columns.length && isPrefix(columns, named);
    });
    if (!replaced) this.indexes.addPlain(origin, columns, 'unique');
  }

  addForeignKeys(): void {
    new ForeignKeyBuilder(this.placement, this.indexes).addAll();
  }

  /** Serves a tenant's rows in key order, and is what foreign keys refer to. Nothing refers to a made-up link. */
  private addTenantKey(): void {
    const { table, sharesParentTable, tenantSide } = this.draft;
    const { tenant, primaryKey } = table;
    if (!tenant || sharesParentTable || primaryKey[0] === tenant) return;
    const columns = [...new Set([tenant, ...primaryKey])];
    this.indexes.addTenantKey({}, columns, !tenantSide && !primaryKey.includes(tenant));
  }

  private add(constraint: Constraint, declaredIn: Class): void {
    const origin = { declaredIn };
    const inherited = declaredIn !== this.draft.info.class;
    const name = constraint.name && shortenIdentifier(`${constraint.name}${inherited ? `_${this.draft.label}` : ''}`);
    if ('check' in constraint) {
      const columns = this.placement.columnsIn(constraint.check, declaredIn);
      return this.addCheck(origin, columns, shortHash(constraint.check), constraint.check, { name, declared: true });
    }
    this.indexes.addDeclared(declaredIn, { ...readIndex(constraint), name });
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
    const place = this.placement.locate(origin, columns);
    place?.table.checks.push({
      name: name ?? shortenIdentifier(`check_${this.draft.label}_${suffix}`),
      sql: place.subclassFilter ? `NOT (${place.subclassFilter}) OR (${sql})` : sql,
      columns: declared ? [] : place.columns,
    });
  }
}
