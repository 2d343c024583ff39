// `select`, `relations` and a DTO's tree, in all their spellings, merged into one checked tree.
import { LIMITS } from '../../limits';
import { type Field, isRelation, type ModelInfo, type RelationField } from '../../metadata/catalog';
import { Operator } from '../operators';
import { type Rows, rowsOf } from './where';
import { parseWindow, type Window, type WindowOptions, windowShape } from './limits';
import { checkCallOptions, describe, invalid, isPlainData, refuse, unknownField } from './arguments';
import type { Values } from '../ast/parameters';

export interface Selection {
  readonly model: ModelInfo;
  /** Whether every visible column is read. */
  readonly all: boolean;
  /** Stored fields that are read by name. */
  readonly named: ReadonlySet<string>;
  readonly relations: readonly SelectedRelation[];
  /** What is read of the link row. */
  readonly link?: Selection;
  readonly shape: string;
}

export interface SelectedRelation {
  /** A field of the model, or of one of its subclasses. */
  readonly field: RelationField;
  readonly selection: Selection;
  /** On a to-many. */
  readonly window?: Window;
}

/** What was asked of one place in the tree. With no `selects`, all visible columns are. */
export interface Wishes {
  readonly selects: unknown[];
  readonly relations: unknown[];
  scope?: WindowOptions;
}

const SCOPE_OPTIONS = ['where', 'order', 'take', 'skip', 'relations', 'select'];
const ALL = '*';

export function parseSelection(rows: Rows, wishes: Wishes, values: Values, depth = 0, lenient = false): Selection {
  const { model, via } = rows;
  if (depth > LIMITS.inputDepth) invalid(model, 'relations', `must not be over ${LIMITS.inputDepth} levels deep`);
  const level = new Level(rows, lenient);
  for (const tree of wishes.selects) level.add(tree, 'selects');
  for (const tree of wishes.relations) level.add(tree, 'relations');
  const { named } = level;
  const all = level.all || wishes.selects.length === 0;

  const relations: SelectedRelation[] = [];
  let link: Selection | undefined;
  if (via?.linkProperty && (all || level.below.has(via.linkProperty))) {
    link = parseSelection({ model: via.link }, level.wishesFor(via.linkProperty), values, depth + 1);
  }
  for (const [name, below] of level.below) {
    const fields = name === via?.linkProperty ? [] : fieldsNamed(model, name).filter(isRelation);
    for (const field of fields) {
      if (below.scope && !field.many)
        refuse(model, name, 'is a to-one, so Scoped does not apply. Give true or a tree.');
      // Siblings may give one name to relations with different targets. Each takes the names that it knows.
      const selection = parseSelection(rowsOf(field), below, values, depth + 1, lenient || fields.length > 1);
      const window = field.many ? parseWindow(rowsOf(field), below.scope ?? {}, values) : undefined;
      if (field.kind === 'to-one') named.add(name);
      if (!isOnlyTheKey(field, selection)) relations.push({ field, selection, window });
    }
  }

  let shape = all ? ALL : '';
  for (const name of named) shape += `${name},`;
  for (const { field, selection, window } of relations) {
    shape += `${field.model.id}.${field.name}(${selection.shape})${window ? `[${windowShape(window)}]` : ''}`;
  }
  return { model, all, named, relations, link, shape: link ? `${shape}link(${link.shape})` : shape };
}

/** The foreign key already holds all that is asked of the target, so there is nothing to join. */
function isOnlyTheKey(field: RelationField, { all, named, relations }: Selection): boolean {
  if (field.kind !== 'to-one' || all || relations.length > 0) return false;
  return [...named].every((name) => field.references.some((reference) => reference.name === name));
}

/** The model's field, else those of the topmost subclasses that have one of this name. */
function fieldsNamed(model: ModelInfo, name: string): Field[] {
  const own = model.fields.get(name);
  if (own) return [own];
  return model.kinds.flatMap((kind) => (kind.parent?.fields.has(name) ? [] : (kind.fields.get(name) ?? [])));
}

/** Sorts the entries of trees and paths by the field that they start with. */
class Level {
  all = false;
  readonly named = new Set<string>();
  readonly below = new Map<string, Wishes>();
  private computed?: Set<Field>;

  constructor(
    private readonly rows: Rows,
    private readonly lenient: boolean,
  ) {}

  add(tree: unknown, source: 'selects' | 'relations'): void {
    if (tree === true) this.all ||= source === 'selects';
    else if (typeof tree === 'string') this.entry(tree, true, source);
    else if (Array.isArray(tree) && !tree.some(Array.isArray)) for (const item of tree) this.add(item, source);
    else if (isPlainData(tree) && !(tree instanceof Operator)) {
      for (const name of Object.keys(tree)) this.entry(name, tree[name], source);
    } else {
      const got = tree instanceof Operator ? `${tree.kind}(…)` : describe(tree);
      refuse(this.rows.model, undefined, `got ${got} in select or relations. Give true, a tree or a list of paths.`);
    }
  }

  wishesFor(name: string): Wishes {
    let wishes = this.below.get(name);
    if (!wishes) this.below.set(name, (wishes = { selects: [], relations: [] }));
    return wishes;
  }

  private entry(name: string, value: unknown, source: 'selects' | 'relations'): void {
    const { model, via } = this.rows;
    if (name === ALL && source === 'selects') return void (this.all ||= value === true);
    const fields = fieldsNamed(model, name);
    const isLink = name === via?.linkProperty;
    if (fields.length === 0 && !isLink) {
      const [, head, rest] = /^(.+?)(?:\.|__)(.+)$/s.exec(name) ?? [];
      if (head !== undefined) return this.entry(head, value ? { [rest]: value } : value, source);
      return this.lenient ? undefined : unknownField(model, name, source === 'selects' ? 'select' : 'relations');
    }
    if (value === undefined || value === false) return;
    const leadsOn = isLink || fields.some(isRelation);
    if (leadsOn) this.descend(name, value, source);
    else if (source === 'relations') refuse(model, name, 'is no relation. Name it in select, not in relations.');
    else if (value !== true) refuse(model, name, 'is no relation, so in select it takes true and nothing below it.');
    if (source === 'relations') return;
    if (fields.some((field) => field.kind === 'column')) this.named.add(name);
    for (const kind of model.kinds) this.addNeeds(kind.fields.get(name));
  }

  private descend(name: string, value: unknown, source: 'selects' | 'relations'): void {
    const wishes = this.wishesFor(name);
    if (!(value instanceof Operator) || value.kind !== 'Scoped') return void wishes[source].push(value);
    const { model } = this.rows;
    checkCallOptions(model, `Scoped on ${name}`, value.operands[0], SCOPE_OPTIONS);
    if (wishes.scope) refuse(model, name, 'is Scoped twice. Keep one of the two.');
    const scope = value.operands[0] as WindowOptions & { select?: unknown; relations?: unknown };
    wishes.scope = scope;
    if (scope.select !== undefined) wishes.selects.push(scope.select);
    if (scope.relations !== undefined) wishes.relations.push(scope.relations);
  }

  private addNeeds(field: Field | undefined): void {
    if (field?.kind !== 'computed' || (this.computed ??= new Set()).has(field)) return;
    this.computed.add(field);
    this.add(field.options.needs ?? true, 'selects');
  }
}
