// The changes that `related()` offers, each in a transaction.
import { equalTo, not, oneOf } from '../../query/ast/condition';
import { ownerFields } from '../../query/sql/where';
import { keyIdentity, ownKey } from '../../query/parse/keys';
import { describe, invalid, isPlainData, refuse } from '../../query/parse/arguments';
import { Values } from '../../query/ast/parameters';
import { fetchAll } from '../read/execute';
import { isNewRow, linkingFields } from '../input/normalize';
import { link, unlink } from './execute';
import { load } from '../read/load';
import { OwnedRelation } from './bound-relation';
import { parseRead, rowSet, selectionOf, WRITE_LOCK } from '../read/options';
import { notFound } from '../read/find';
import { type Instance, loadedList, Tracked } from '../core/change-tracking';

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
    const { field } = this;
    if (!Array.isArray(given)) invalid(field.model, field.name, `must be set to a list, but got ${describe(given)}`);
    const targets = this.listOf(given);
    const keys = targets.flatMap((target) => (isNewRow(field, target) ? [] : [this.keyOf(target)]));
    await this.change(async () => {
      // Two callers at once would otherwise leave the union of their lists.
      await this.requireOwner(WRITE_LOCK);
      const present = new Set((await this.members()).map((member) => this.identityOf(member)));
      const leaving = await this.members(keys);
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

  /** The database leaves out `except`, since only it knows which keys are equal, such as 2 and 2.00. */
  private members(except?: readonly string[][]): Promise<Instance[]> {
    const fields = linkingFields(this.field);
    const { query, values } = parseRead(this.targets, { select: fields.map((field) => field.name) });
    const where = except ? not(oneOf(fields, except, values)) : query.where;
    return fetchAll(this.runtime, { query: { ...query, where }, values });
  }

  private async requireOwner(lock?: string): Promise<void> {
    const { runtime, field } = this;
    const { texts } = this.targets.owner;
    const values = new Values();
    const rows = rowSet(field.model, equalTo(ownerFields(field), texts, values), 'deleted too');
    const query = { ...rows, lock, selection: selectionOf({ model: field.model }, { select: [] }, values) };
    if ((await fetchAll(runtime, { query, values })).length === 0) throw notFound(field.model, texts);
  }
  private change<T>(work: () => Promise<T>): Promise<T> {
    return this.runtime.connection.transaction(async () => {
      // No foreign key keeps a subclass or a proxy from the links of a row that it does not see.
      if (this.field.model.parent) await this.requireOwner();
      const result = await work();
      await this.refreshList();
      return result;
    });
  }

  /** Keeps a list that the owner has loaded up to date. Members that stay keep what was loaded into them. */
  private async refreshList(): Promise<void> {
    const { runtime, owner, field } = this;
    const snapshot = Tracked.get(owner);
    const earlier = loadedList(snapshot, field.name);
    if (!snapshot || !earlier) return;
    const before = owner[field.name];
    await load({ runtime, model: field.model }, owner, [field.name]);
    runtime.connection.onRollback(() => Tracked.set(Object.assign(owner, { [field.name]: before }), snapshot));

    const identity = (member: Instance): string => keyIdentity(ownKey(field.target, member));
    const held = new Map(earlier.filter((one) => Tracked.state(one) === 'stored').map((one) => [identity(one), one]));
    const link = field.kind === 'many-to-many' ? field.linkProperty : undefined;
    const members = loadedList(Tracked.get(owner), field.name)!.map((newer) => {
      const member = held.get(identity(newer)) ?? newer;
      if (link && link in member && member !== newer) {
        const row = member[link];
        member[link] = newer[link];
        runtime.connection.onRollback(() => (member[link] = row));
      }
      return member;
    });
    owner[field.name] = field.many ? [...members] : (members[0] ?? null);
    Tracked.remember(owner, field.name, members);
  }
}
