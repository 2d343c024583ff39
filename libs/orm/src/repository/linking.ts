// The changes that `related()` offers, each in a transaction.
import { readKey } from '../query/keys';
import { describe, invalid, isPlainData, refuse } from '../query/refusals';
import { isNewRow, linkingFields } from './inputs';
import { link, unlink } from './link-writes';
import { load } from './loading';
import { OwnedRelation } from './owned-relation';
import { find } from './reading';
import { type Instance, loadedList, Tracked } from './tracking';
import { lockByKey } from './updating';

export class Links extends OwnedRelation {
  async add(given: unknown, linkFields?: unknown): Promise<void> {
    const { field } = this;
    const targets = this.listOf(given);
    if (linkFields !== undefined && field.kind !== 'many-to-many') {
      refuse(field.model, field.name, 'has no link rows, so add takes no link fields.');
    }
    await this.change(() => link(this, targets, linkFields));
  }

  async remove(given: unknown): Promise<number> {
    const targets = this.listOf(given).map((target) => this.referenceTo(target));
    return this.change(() => unlink(this, targets));
  }

  async set(given: unknown): Promise<void> {
    const { runtime, field } = this;
    if (!Array.isArray(given)) invalid(field.model, field.name, `must be set to a list, but got ${describe(given)}`);
    const targets = this.listOf(given);
    const kept = new Set(targets.flatMap((target) => (isNewRow(field, target) ? [] : [this.identityOf(target)])));
    await this.change(async () => {
      // Two callers at once would otherwise leave the union of their lists.
      const key = readKey(field.model.key, this.owner);
      if (Array.isArray(key)) await lockByKey({ runtime, model: field.model }, key, 'deleted too');
      const members = await this.members();
      const present = new Set(members.map((member) => this.identityOf(member)));
      const leaving = members.filter((member) => !kept.has(this.identityOf(member)));
      const hasLinkFields = (target: unknown): boolean =>
        field.kind === 'many-to-many' && !!field.linkProperty && isPlainData(target) && field.linkProperty in target;
      const coming = targets.filter(
        (one) => isNewRow(field, one) || !present.has(this.identityOf(one)) || hasLinkFields(one),
      );
      await unlink(this, leaving);
      await link(this, coming);
    });
  }

  clear(): Promise<number> {
    return this.change(async () => unlink(this, await this.members()));
  }

  private members(): Promise<Instance[]> {
    return find(this.targets, { select: linkingFields(this.field).map((field) => field.name) });
  }

  /** A list that the owner has loaded is loaded again, so that it does not go stale. */
  private change<T>(work: () => Promise<T>): Promise<T> {
    const { runtime, owner, field } = this;
    return runtime.connection.transaction(async () => {
      const result = await work();
      const snapshot = Tracked.get(owner);
      if (!snapshot || !loadedList(snapshot, field.name)) return result;
      const before = owner[field.name];
      await load({ runtime, model: field.model }, owner, [field.name]);
      runtime.connection.onRollback(() => Tracked.set(Object.assign(owner, { [field.name]: before }), snapshot));
      return result;
    });
  }
}
