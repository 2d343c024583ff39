import { ownerFields } from '../../query/sql/where';
import { keyIdentity, requireKey } from '../../query/parse/keys';
import { checkLength, invalid, isPlainData, refuse, unknownField } from '../../query/parse/arguments';
import type { ManyToManyField, ReverseField } from '../../metadata/catalog';
import { isOfTarget, linkingFields, modelOf, referenceTo, wrongTarget } from '../input/normalize';
import type { ReadContext } from '../read/options';
import type { Context, Runtime } from '../core/runtime';
import { type Instance, Tracked } from '../core/change-tracking';

/** One stored row's to-many relation or reverse side, with the checks of what is passed as its targets. */
export class OwnedRelation {
  readonly runtime: Runtime;
  readonly field: ReverseField | ManyToManyField;
  /** The instance that was given, or one that holds only the key. */
  readonly owner: Instance;
  /** The rows that the relation leads to. */
  readonly targets: Required<ReadContext>;

  constructor({ runtime, model }: Context, owner: unknown, name: string) {
    const own = isPlainData(owner) ? modelOf(runtime, owner) : undefined;
    if (own && own.root !== model.root) {
      refuse(model, undefined, `related takes a row of ${model.name} or its key, but got one of ${own.name}.`);
    }
    const field = model.fields.get(name) ?? own?.fields.get(name) ?? unknownField(model, String(name), 'related');
    if (field.kind !== 'reverse' && field.kind !== 'many-to-many') {
      refuse(model, name, 'is no to-many relation or reverse side. Change it with update or save.');
    }
    if (Tracked.state(owner) === 'new')
      refuse(model, name, 'belongs to an instance that is not stored yet. Save it first.');
    const texts = requireKey(model, name, ownerFields(field), owner, true);
    this.runtime = runtime;
    this.field = field;
    this.owner = referenceTo(field.model, ownerFields(field), owner, true) as Instance;
    this.targets = { runtime, model: field.target, owner: { field, texts } };
  }

  listOf(given: unknown): unknown[] {
    const { field, runtime } = this;
    const targets = Array.isArray(given) ? Array.from(given as unknown[]) : [given];
    checkLength(field.model, field.name, targets);
    if (!targets.every((one) => isOfTarget(runtime, field, one))) invalid(field.model, field.name, wrongTarget(field));
    return targets;
  }

  keyOf(target: unknown): string[] {
    return requireKey(this.field.model, this.field.name, linkingFields(this.field), target, true);
  }

  identityOf(target: unknown): string {
    return keyIdentity(this.keyOf(target));
  }

  /** The stored instance that was given, or one that holds only its key. */
  referenceTo(target: unknown): Instance {
    this.keyOf(target);
    return referenceTo(this.field.target, linkingFields(this.field), target, true) as Instance;
  }

  /** Runs a change between its two events. */
  async announce<T>(what: 'Link' | 'Unlink', targets: readonly Instance[], change: () => Promise<T>): Promise<T> {
    const { runtime, field, owner } = this;
    const model = modelOf(runtime, owner) ?? field.model;
    const details = { field: field.name, owner, targets };
    await runtime.events.emit(model, `before${what}`, details);
    const result = await change();
    await runtime.events.emit(model, `after${what}`, details);
    return result;
  }
}
