// `select`, `relations` and a DTO's tree, in all their spellings, merged into one checked tree.
import { LIMITS } from '../../limits';
import { type Field, isRelation, type ModelInfo, type RelationField } from '../../metadata/catalog';
import { Operator } from '../../model/operator';
import { splitFirstName } from '../../util/field-path';
import { isPlainObject } from '../../util/objects';
import type { Params } from '../ast/parameters';
import { windowCacheKey } from '../ast/row-set';
import type { SelectedRelation, Selection } from '../ast/selection';
import { mayHideTarget } from '../ast/visibility';
import { checkCallOptions, describeValue, throwQueryError, throwUnknownField, throwValidationError } from './arguments';
import { parseWindow, type WindowOptions } from './limits';
import { type ParseTarget, relationTarget } from './target';

/** What was asked of one place in the tree. With no `selects`, all visible columns are. */
export interface SelectionInput {
  readonly selects: unknown[];
  readonly relations: unknown[];
  scope?: WindowOptions;
}

const SCOPE_OPTIONS = ['where', 'order', 'take', 'skip', 'relations', 'select'];
const ALL = '*';

export function parseSelection(
  rows: ParseTarget,
  input: SelectionInput,
  params: Params,
  depth = 0,
  lenient = false,
): Selection {
  const { model, via } = rows;
  if (depth > LIMITS.inputDepth)
    throwValidationError(model, 'relations', `must not be over ${LIMITS.inputDepth} levels deep`);
  const level = new SelectionLevel(rows, lenient);
  for (const tree of input.selects) level.add(tree, 'selects');
  for (const tree of input.relations) level.add(tree, 'relations');
  const { named } = level;
  const all = level.all || input.selects.length === 0;

  const relations: SelectedRelation[] = [];
  let link: Selection | undefined;
  if (via?.linkProperty && (all || level.below.has(via.linkProperty))) {
    link = parseSelection({ model: via.link }, level.inputFor(via.linkProperty), params, depth + 1);
  }
  for (const [name, below] of level.below) {
    const fields = name === via?.linkProperty ? [] : findFields(model, name).filter(isRelation);
    for (const field of fields) {
      if (below.scope && !field.many)
        throwQueryError(model, name, 'is a to-one, so Scoped does not apply. Give true or a tree.');
      // Siblings may give one name to relations with different targets. Each takes the names that it knows.
      const selection = parseSelection(relationTarget(field), below, params, depth + 1, lenient || fields.length > 1);
      const window = field.many ? parseWindow(relationTarget(field), below.scope ?? {}, params) : undefined;
      if (field.kind === 'to-one') named.add(name);
      if (!isOnlyTheKey(field, selection)) relations.push({ field, selection, window });
    }
  }

  let cacheKey = all ? ALL : '';
  for (const name of named) cacheKey += `${name},`;
  for (const { field, selection, window } of relations) {
    cacheKey += `${field.model.id}.${field.name}(${selection.cacheKey})${window ? `[${windowCacheKey(window)}]` : ''}`;
  }
  const hasDerived =
    level.hasDerived ||
    link?.hasDerived === true ||
    relations.some((one) => !one.field.many && one.selection.hasDerived);
  return {
    model,
    all,
    named,
    hasDerived,
    relations,
    link,
    cacheKey: link ? `${cacheKey}link(${link.cacheKey})` : cacheKey,
  };
}

/** The foreign key already holds all that is asked of the target, so there is nothing to join. */
function isOnlyTheKey(field: RelationField, { all, named, relations }: Selection): boolean {
  if (field.kind !== 'to-one' || all || relations.length > 0) return false;
  if (named.size > 0 && mayHideTarget(field)) return false;
  return [...named].every((name) => field.references.some((reference) => reference.name === name));
}

/** The model's field, else those of the topmost subclasses that have one of this name. */
function findFields(model: ModelInfo, name: string): Field[] {
  const own = model.fields.get(name);
  if (own) return [own];
  return model.kinds.flatMap((subclass) =>
    subclass.parent?.fields.has(name) ? [] : (subclass.fields.get(name) ?? []),
  );
}

/** Sorts the entries of trees and paths by the field that they start with. */
class SelectionLevel {
  all = false;
  hasDerived = false;
  readonly named = new Set<string>();
  readonly below = new Map<string, SelectionInput>();
  private computed?: Set<Field>;

  constructor(
    private readonly rows: ParseTarget,
    private readonly lenient: boolean,
  ) {}

  add(tree: unknown, source: 'selects' | 'relations'): void {
    if (tree === true) this.all ||= source === 'selects';
    else if (typeof tree === 'string') this.entry(tree, true, source);
    else if (Array.isArray(tree) && !tree.some(Array.isArray)) for (const item of tree) this.add(item, source);
    else if (isPlainObject(tree) && !(tree instanceof Operator)) {
      for (const name of Object.keys(tree)) this.entry(name, tree[name], source);
    } else {
      const got = tree instanceof Operator ? `${tree.kind}(…)` : describeValue(tree);
      throwQueryError(
        this.rows.model,
        undefined,
        `got ${got} in select or relations. Give true, a tree or a list of paths.`,
      );
    }
  }

  inputFor(name: string): SelectionInput {
    let input = this.below.get(name);
    if (!input) this.below.set(name, (input = { selects: [], relations: [] }));
    return input;
  }

  private entry(name: string, value: unknown, source: 'selects' | 'relations'): void {
    const { model, via } = this.rows;
    if (name === ALL && source === 'selects') return void (this.all ||= value === true);
    const fields = findFields(model, name);
    const isLink = name === via?.linkProperty;
    if (fields.length === 0 && !isLink) {
      const [head, rest = ''] = splitFirstName(name) ?? [];
      if (head !== undefined) return this.entry(head, value ? { [rest]: value } : value, source);
      return this.lenient ? undefined : throwUnknownField(model, name, source === 'selects' ? 'select' : 'relations');
    }
    if (value === undefined || value === false) return;
    const leadsOn = isLink || fields.some(isRelation);
    if (leadsOn) this.descend(name, value, source);
    else if (source === 'relations')
      throwQueryError(model, name, 'is no relation. Name it in select, not in relations.');
    else if (value !== true)
      throwQueryError(model, name, 'is no relation, so in select it takes true and nothing below it.');
    if (source === 'relations') return;
    if (fields.some((field) => field.kind === 'search')) {
      throwQueryError(
        model,
        name,
        'is a search column, which is never read. Use Matches(…) in where, or Relevance(…) in order.',
      );
    }
    if (fields.some((field) => field.kind === 'column' || field.kind === 'derived')) this.named.add(name);
    this.hasDerived ||= fields.some((field) => field.kind === 'derived');
    for (const subclass of model.kinds) this.addNeeds(subclass.fields.get(name));
  }

  private descend(name: string, value: unknown, source: 'selects' | 'relations'): void {
    const input = this.inputFor(name);
    if (!(value instanceof Operator) || value.kind !== 'Scoped') return void input[source].push(value);
    const { model } = this.rows;
    checkCallOptions(model, `Scoped on ${name}`, value.operands[0], SCOPE_OPTIONS);
    if (input.scope) throwQueryError(model, name, 'is Scoped twice. Keep one of the two.');
    const scope = value.operands[0] as WindowOptions & { select?: unknown; relations?: unknown };
    input.scope = scope;
    if (scope.select !== undefined) input.selects.push(scope.select);
    if (scope.relations !== undefined) input.relations.push(scope.relations);
  }

  private addNeeds(field: Field | undefined): void {
    if (field?.kind !== 'computed' || (this.computed ??= new Set()).has(field)) return;
    this.computed.add(field);
    this.add(field.options.needs ?? true, 'selects');
  }
}
