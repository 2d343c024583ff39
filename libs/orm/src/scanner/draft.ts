// The Catalog while it is being built.
import type { DefinitionFault } from '../errors';
import type { Check, Field, ForeignKey, Index, ModelInfo, Table, TableColumn } from '../metadata/catalog';
import type { Class } from '../model/markers';
import type { ModelOptions } from '../model/options';
import { nearestName } from '../util/strings';
import type { Member } from './members';
import type { Naming } from './naming';

export type Writable<T> = { -readonly [K in keyof T]: T[K] };

export interface TableDraft extends Writable<Table> {
  columns: TableColumn[];
  foreignKeys: ForeignKey[];
  indexes: Index[];
  checks: Check[];
}

export interface Draft {
  readonly info: Writable<ModelInfo> & { fields: Map<string, Field>; kinds: ModelInfo[] };
  /** The class's own `@Model` options. */
  readonly options: ModelOptions;
  readonly members: Map<string, Member>;
  readonly parent?: Draft;
  /** Subclasses at any depth, proxies included. */
  readonly descendants: Draft[];
  /** Where its own columns go. */
  readonly table: TableDraft;
  /** Stands for it in generated names: its table's name, or the one it would have outside a single table. */
  readonly label: string;
  /** Whether its columns go into a table that also holds rows of other classes. */
  readonly sharesParentTable: boolean;
  /** An abstract class below a root, whose subclasses store its fields. Its members are its parent's. */
  readonly tableless: boolean;
  /** The target of each relation member. */
  readonly targets: Map<string, Draft>;
  /** The link model of each many-to-many member that this model introduces. */
  readonly links: Map<string, Link>;
  /** On a link model: the names of its two foreign keys. */
  pair?: readonly [string, string];
  /** On a made-up link model: the side whose tenant field it copies. */
  tenantSide?: Draft;
}

export interface Link {
  readonly model: Draft;
  readonly near: string;
  readonly far: string;
  /** Absent for a made-up link model, which has nothing to show. */
  readonly property?: string;
}

export class Scan {
  readonly drafts = new Map<Class, Draft>();
  readonly faults: DefinitionFault[] = [];
  private readonly reported = new Set<string>();

  constructor(
    readonly naming: Required<Naming>,
    readonly connection: string | undefined,
  ) {}

  get tables(): TableDraft[] {
    return [...new Set([...this.drafts.values()].map((draft) => draft.table))];
  }

  fault(model: Class, at: { name?: string; declaredIn?: Class } | undefined, problem: string, fix: string): void {
    const inheritedFrom = at?.declaredIn && at.declaredIn !== model ? at.declaredIn.name : undefined;
    const fault = { model: model.name, field: at?.name, inheritedFrom, problem, fix };
    const text = JSON.stringify(fault);
    if (!this.reported.has(text)) this.faults.push(fault);
    this.reported.add(text);
  }
}

/** Whether the field is this model's to store, as opposed to one that it shares with a concrete parent. */
export function introduces(draft: Draft, name: string): boolean {
  return !draft.parent?.members.has(name);
}

/** The model itself, then its concrete ancestors. */
export function selfAndAncestors(draft: Draft): Draft[] {
  return draft.parent ? [draft, ...selfAndAncestors(draft.parent)] : [draft];
}

export type Problem = readonly [problem: string, fix: string];

export type FieldOrigin = Pick<Field, 'name' | 'model' | 'declaredIn' | 'decoratedIn'>;

export function* unknownOptions(
  options: object,
  known: readonly string[],
  what: string,
): Generator<Problem, void, undefined> {
  for (const [option, value] of Object.entries(options)) {
    if (value === undefined || known.includes(option)) continue;
    const nearest = nearestName(option, known);
    yield [`${what} has no option "${option}"`, nearest ? `write "${nearest}", or remove it` : 'remove it'];
  }
}
