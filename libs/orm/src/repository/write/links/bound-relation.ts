import {
  flattenColumns,
  type ManyToManyField,
  ownerFields,
  type ReverseField,
  targetKeyFields,
} from '../../../metadata/catalog';
import { checkLength, throwQueryError, throwUnknownField, throwValidationError } from '../../../query/parse/arguments';
import { canonicalKey, parseKey } from '../../../query/parse/keys';
import { planTouch } from '../../../query/sql/update';
import { isPlainObject } from '../../../util/objects';
import { type Instance, Tracked } from '../../core/change-tracking';
import { type Context, findModel, type Runtime } from '../../core/runtime';
import { belongsToTarget, toReference, wrongTargetMessage } from '../../input/normalize';
import type { ReadContext } from '../../read/options';
import { emitLinkEvent } from './link-events';

/** One stored row's to-many relation or reverse side, with the checks of what is passed as its targets. */
export class BoundRelation {
  readonly runtime: Runtime;
  readonly field: ReverseField | ManyToManyField;
  /** The instance that was given, or one that holds only the key. */
  readonly owner: Instance;
  /** The rows that the relation leads to. */
  readonly targets: Required<ReadContext>;

  constructor({ runtime, model }: Context, owner: unknown, name: string) {
    const own = isPlainObject(owner) ? findModel(runtime, owner) : undefined;
    if (own && own.root !== model.root) {
      throwQueryError(model, undefined, `related takes a row of ${model.name} or its key, but got one of ${own.name}.`);
    }
    const field = model.fields.get(name) ?? own?.fields.get(name) ?? throwUnknownField(model, String(name), 'related');
    if (field.kind !== 'reverse' && field.kind !== 'many-to-many') {
      throwQueryError(model, name, 'is no to-many relation or reverse side. Change it with update or save.');
    }
    if (Tracked.state(owner) === 'new')
      throwQueryError(model, name, 'belongs to an instance that is not stored yet. Save it first.');
    const texts = parseKey(model, name, ownerFields(field), owner, true);
    this.runtime = runtime;
    this.field = field;
    this.owner = toReference(field.model, ownerFields(field), owner, true) as Instance;
    this.targets = { runtime, model: field.target, owner: { field, texts } };
  }

  parseTargets(given: unknown): unknown[] {
    const { field, runtime } = this;
    const targets = Array.isArray(given) ? Array.from(given as unknown[]) : [given];
    checkLength(field.model, field.name, targets);
    if (!targets.every((one) => belongsToTarget(runtime, field, one)))
      throwValidationError(field.model, field.name, wrongTargetMessage(field));
    return targets;
  }

  parseTargetKey(target: unknown): string[] {
    return parseKey(this.field.model, this.field.name, targetKeyFields(this.field), target, true);
  }

  targetIdentity(target: unknown): string {
    return canonicalKey(flattenColumns(targetKeyFields(this.field)), this.parseTargetKey(target));
  }

  /** The stored instance that was given, or one that holds only its key. */
  toReference(target: unknown): Instance {
    this.parseTargetKey(target);
    return toReference(this.field.target, targetKeyFields(this.field), target, true) as Instance;
  }

  /** A lock alone leaves no trace, so the next caller who sets the list would go on from its older snapshot. */
  async touchOwner(): Promise<void> {
    const { runtime, field } = this;
    if (!runtime.connection.usesSnapshot) return;
    const sql = runtime.plans.get(`touch ${field.model.id}.${field.name}`, (lifted) =>
      planTouch(field.model, ownerFields(field), lifted),
    );
    await runtime.run(sql, this.targets.owner.texts);
  }
}

/** One target to link to, as the caller has given it. */
export interface LinkItem {
  value: unknown;
  readonly path: string;
  /** Whether it is a row to insert. */
  isNew: boolean;
  /** Its row, once that is known. */
  row?: Instance;
}

export interface Targets {
  readonly relation: BoundRelation;
  readonly targets: readonly Instance[];
}

/** Runs a change between its two events. It gives each owner's targets whose link it changed, and this their number. */
export async function withLinkEvents(
  what: 'Link' | 'Unlink',
  asked: readonly Targets[],
  change: () => Promise<readonly (readonly Instance[])[]>,
): Promise<number> {
  const emit = (
    { runtime, field, owner }: BoundRelation,
    when: 'before' | 'after',
    targets: readonly Instance[],
  ): Promise<void> => emitLinkEvent(runtime, `${when}${what}`, field, owner, targets);
  for (const { relation, targets } of asked) await emit(relation, 'before', targets);
  const changed = await change();
  for (const [at, { relation }] of asked.entries()) await emit(relation, 'after', changed[at]);
  return changed.reduce((count, targets) => count + targets.length, 0);
}
