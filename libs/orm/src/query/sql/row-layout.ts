// Which column of a result row belongs to which field.
import {
  type DerivedField,
  flattenColumns,
  type ModelInfo,
  ownerFields,
  type RelationField,
  type StoredField,
} from '../../metadata/catalog';
import { toValueField } from '../ast/expression';
import type { SelectedRelation, Selection } from '../ast/selection';
import type { Source } from './from';
import { expressions, joinToOne } from './where';

/** How one instance is read from a row. */
export interface Layout {
  readonly model: ModelInfo;
  /** A column that is null when an outer join found no row. */
  readonly presence: number;
  /** Set where the row's value chooses among `subclasses`. */
  readonly discriminator?: number;
  readonly subclasses: readonly ClassLayout[];
  readonly link?: { readonly property: string; readonly layout: Layout };
}

export interface ClassLayout {
  readonly model: ModelInfo;
  /** The positions of every field that the row holds, by name. */
  readonly at: ReadonlyMap<string, readonly number[]>;
  /** The fields that the instance shows. Others are read only for a later `save`. */
  readonly shown: ReadonlySet<string>;
  readonly joined: ReadonlyMap<string, Layout>;
  /** The to-many relations of this class, as indexes into the statement's `lists`. */
  readonly lists: readonly number[];
}

/** A to-many that the next statement loads, with the positions of its owner's values. */
export interface PendingList extends SelectedRelation {
  readonly owner: readonly number[];
}

/** The layout of a row that holds these fields' columns, by default one after the other from the start. */
export function flatLayout(
  model: ModelInfo,
  fields: readonly StoredField[],
  positions: readonly number[] = flattenColumns(fields).map((_, index) => index),
): ClassLayout {
  const remaining = [...positions];
  const at = new Map(fields.map((field) => [field.name, remaining.splice(0, field.columns.length)]));
  return { model, at, shown: new Set(at.keys()), joined: new Map(), lists: [] };
}

/** The topmost copy of a subclass's derived field, so that it is computed once for all the classes that have it. */
function findDerived(model: ModelInfo, subclass: ModelInfo, name: string): DerivedField | undefined {
  const field = subclass.fields.get(name);
  if (field?.kind !== 'derived') return undefined;
  if (subclass === model) return field;
  const inherited = model.fields.get(name);
  return inherited?.kind === 'derived'
    ? inherited
    : ((model.kinds.includes(subclass.parent!) ? findDerived(model, subclass.parent!, name) : undefined) ?? field);
}

export class SelectList {
  private readonly positions = new Map<string, number>();
  readonly lists: PendingList[] = [];

  /** `isLimited` says that the statement has a LIMIT. */
  constructor(private readonly isLimited = false) {}

  position(sql: string): number {
    let position = this.positions.get(sql);
    if (position === undefined) this.positions.set(sql, (position = this.positions.size));
    return position;
  }

  get sql(): string {
    return [...this.positions.keys()].join(', ');
  }

  layout(source: Source, selection: Selection, linkProperty?: string): Layout {
    const { model, all, named, relations } = selection;
    const positions = (fields: readonly StoredField[]): number[] =>
      flattenColumns(fields).map((column) => this.position(source.column(column)));
    const isShown = (field: StoredField): boolean =>
      field.primaryKey || named.has(field.name) || (all && !(field.kind === 'column' && field.hidden));
    const own = model.kinds.map((subclass) => {
      const shown = subclass.stored.filter(isShown);
      const read = [...shown, ...[subclass.version, subclass.softDelete].filter((field) => field !== undefined)];
      const at = new Map(read.map((field) => [field.name, positions([field])]));
      const derived = [...named].flatMap((name) => findDerived(model, subclass, name) ?? []);
      for (const field of derived) {
        const sql = expressions.column(source, toValueField(field).columns[0]);
        // PostgreSQL overlooks the LIMIT when it chooses to answer a bare EXISTS for the whole table at once.
        at.set(field.name, [
          this.position(this.isLimited && field.path?.function === 'exists' ? `(SELECT ${sql})` : sql),
        ]);
      }
      return { model: subclass, at, shown: new Set([...shown, ...derived].map((field) => field.name)) };
    });

    const joined = new Map<RelationField, Layout>();
    const lists = new Map<RelationField, number>();
    for (const relation of relations) {
      const { field } = relation;
      if (field.many) lists.set(field, this.lists.push({ ...relation, owner: positions(ownerFields(field)) }) - 1);
      else joined.set(field, this.layout(joinToOne(source, field), relation.selection));
    }
    const of = <T>(subclass: ModelInfo, entries: Map<RelationField, T>): [RelationField, T][] =>
      [...entries].filter(([field]) => field.model.kinds.includes(subclass));
    return {
      model,
      presence: positions(model.key)[0],
      discriminator: model.discriminator && !model.proxy ? positions([model.discriminator])[0] : undefined,
      subclasses: own.map((subclass) => ({
        ...subclass,
        joined: new Map(of(subclass.model, joined).map(([field, layout]) => [field.name, layout])),
        lists: of(subclass.model, lists).map(([, index]) => index),
      })),
      link:
        selection.link && linkProperty
          ? { property: linkProperty, layout: this.layout(source.link!.source, selection.link) }
          : undefined,
    };
  }
}
