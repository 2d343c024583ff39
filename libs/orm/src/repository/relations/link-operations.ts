// The changes that `related()` offers, each in a transaction.
import { ownerFields, type ReverseField, targetKeyFields } from '../../metadata/catalog';
import { anyOf, equalTo, not, oneOf } from '../../query/ast/condition';
import { Params } from '../../query/ast/parameters';
import { refuseView, type RowLock, rowSet, WRITE_LOCK } from '../../query/ast/row-set';
import { isGuarded, hasScope } from '../../query/ast/visibility';
import { describeValue, throwQueryError, throwValidationError } from '../../query/parse/arguments';
import { parseOwnKey, rowIdentity } from '../../query/parse/keys';
import { isPlainObject } from '../../util/objects';
import { type Instance, loadedList, Tracked } from '../core/change-tracking';
import { notFoundError } from '../core/not-found';
import { type UndoLog, withUndoLog } from '../core/undo-log';
import { isNewRow } from '../input/normalize';
import { fetchAll } from '../read/execute';
import { load } from '../read/load';
import { getSelection, parseRead } from '../read/options';
import { checkWritable, inTenantOf, checkCanWrite } from '../write/access';
import { hasLinkListeners } from '../write/links/link-events';
import { lockRows, selectFields } from '../write/locking';
import { LookAgain, retryLostRaces } from '../write/upsert/races';
import { insertAll } from '../write/insert/insert';
import { resolveMatches } from '../write/insert/match-on';
import { BoundRelation, type LinkItem } from '../write/links/bound-relation';
import { link, unlink } from '../write/links/execute';
import { tryReplaceLinks } from './replace-links';

// A steady stream of new links must not keep `set` from finishing.
const MAX_RESTARTS = 3;

export class LinkOperations extends BoundRelation {
  async add(given: unknown, linkFields?: unknown): Promise<number> {
    const { field } = this;
    const targets = this.parseTargets(given);
    if (linkFields !== undefined && field.kind !== 'many-to-many') {
      throwQueryError(field.model, field.name, 'has no link rows, so add takes no link fields.');
    }
    return this.change(async () => this.link(await this.toItems(targets), linkFields));
  }

  async remove(given: unknown): Promise<number> {
    const targets = this.parseTargets(given).map((target) => this.toReference(target));
    return this.change(() => this.unlink(targets));
  }

  async set(given: unknown): Promise<{ added: number; removed: number }> {
    const { field } = this;
    if (!Array.isArray(given))
      throwValidationError(field.model, field.name, `must be set to a list, but got ${describeValue(given)}`);
    const targets = this.parseTargets(given);
    let restarts = MAX_RESTARTS;
    return this.change(async () => {
      await this.lockOwner();
      const items = await this.toItems(targets);
      const replaced = this.isOrderFree() && (await tryReplaceLinks(this, items));
      if (replaced) return replaced;
      const keys = items.flatMap(({ value, isNew }) => (isNew ? [] : [this.parseTargetKey(value)]));
      const locked = field.kind === 'reverse' && (await this.lockTargets(field, keys));
      const present = new Set((await this.members()).map((member) => this.targetIdentity(member)));
      const leaving = await this.members(keys);
      // A row that was added while the locks were awaited would be locked out of order.
      if (locked && leaving.some((one) => !locked.has(this.targetIdentity(one))) && restarts-- > 0)
        throw new LookAgain();
      const hasLinkFields = (target: unknown): boolean =>
        field.kind === 'many-to-many' && !!field.linkProperty && isPlainObject(target) && field.linkProperty in target;
      const coming = items.filter(
        ({ value, isNew }) => isNew || !present.has(this.targetIdentity(value)) || hasLinkFields(value),
      );
      // An `add` waits for a deleted link while it holds the ones that it has inserted, so deleting last cannot deadlock.
      if (this.isOrderFree()) return { added: await this.link(coming), removed: await this.unlink(leaving) };
      const removed = await this.unlink(leaving);
      return { added: await this.link(coming), removed };
    });
  }

  async clear(): Promise<number> {
    return this.change(async () => this.unlink(await this.members()));
  }

  private link(items: readonly LinkItem[], linkFields: unknown = {}): Promise<number> {
    return link([{ relation: this, items }], linkFields);
  }

  private unlink(targets: readonly Instance[]): Promise<number> {
    return unlink([{ relation: this, targets }]);
  }

  private async toItems(targets: readonly unknown[]): Promise<LinkItem[]> {
    const { runtime, field } = this;
    const values = { [field.name]: targets };
    await resolveMatches(runtime, [{ model: field.model, values, prefix: '' }], insertAll);
    return values[field.name].map((value, at) => ({
      value,
      path: `${field.name}.${at}`,
      isNew: isNewRow(field, value),
    }));
  }

  /** The database leaves out `except`, since only it knows which keys are equal, such as 2 and 2.00. */
  private members(except?: readonly string[][]): Promise<Instance[]> {
    const fields = targetKeyFields(this.field);
    const { query, params } = parseRead(this.targets, { select: fields.map((field) => field.name) });
    const where = except ? not(oneOf(fields, except, params)) : query.where;
    return fetchAll(this.runtime, { query: { ...query, where }, params });
  }

  /** Two callers who set the list at once would otherwise leave the union of their lists. */
  private async lockOwner(): Promise<void> {
    await this.requireOwner(WRITE_LOCK);
    await this.touchOwner();
  }

  /** Those that leave and those that come, in one order, since another owner may want them the other way round. */
  private async lockTargets({ target, inverse }: ReverseField, keys: readonly string[][]): Promise<Set<string>> {
    const params = new Params();
    const where = anyOf([equalTo([inverse], this.targets.owner.texts, params), oneOf(target.key, keys, params)]);
    const rows = await lockRows(this.runtime, rowSet(target, where), params, []);
    return new Set(rows.map((row) => this.targetIdentity(row)));
  }

  /** Whether no listener or constraint can tell if links are removed before others are added. */
  private isOrderFree(): boolean {
    const { runtime, field } = this;
    return (
      field.kind === 'many-to-many' &&
      !field.linkProperty &&
      !field.link.tables[0].indexes.some((index) => index.unique && !index.tenantKey) &&
      !hasLinkListeners(runtime, field, 'beforeLink', 'afterLink', 'beforeUnlink', 'afterUnlink')
    );
  }

  private async requireOwner(lock?: RowLock): Promise<Instance> {
    const { runtime, field } = this;
    const { texts } = this.targets.owner;
    const params = new Params();
    const rows = rowSet(field.model, equalTo(ownerFields(field), texts, params), 'with deleted');
    const select = selectFields(field.model.tenant ? [field.model.tenant] : []);
    const query = { ...rows, lock, selection: getSelection({ model: field.model }, { select }, params) };
    const [row] = await fetchAll(runtime, { query, params });
    if (!row) throw notFoundError(field.model, texts);
    return row;
  }

  /** No foreign key keeps a subclass, a proxy or a caller from the links of a row that it may not see or write. */
  private async asOwner<T>(work: () => Promise<T>): Promise<T> {
    const { runtime } = this;
    const { model } = this.field;
    if (!model.parent && !isGuarded(model)) return work();
    const owner = await this.requireOwner(hasScope(model) ? WRITE_LOCK : undefined);
    await checkWritable({ runtime, model }, [parseOwnKey(model, owner)]);
    return inTenantOf({ runtime, model }, owner, work);
  }

  /** A change may take its locks in several statements, so it runs again if it has lost a deadlock. */
  private change<T>(work: () => Promise<T>): Promise<T> {
    const attempt = async (): Promise<T> => {
      const result = await this.asOwner(work);
      await withUndoLog(this.runtime, (undo) => this.refreshList(undo));
      return result;
    };
    const context = { runtime: this.runtime, model: this.field.model };
    checkCanWrite(context);
    if (this.field.kind === 'reverse') refuseView(this.field.target);
    return retryLostRaces(context, { attempt, isList: true });
  }

  /** Keeps a list that the owner has loaded up to date. Members that stay keep what was loaded into them. */
  private async refreshList(undo: UndoLog): Promise<void> {
    const { runtime, owner, field } = this;
    const snapshot = Tracked.get(owner);
    const earlier = loadedList(snapshot, field.name);
    if (!snapshot || !earlier) return;
    undo.record(owner);
    await load({ runtime, model: field.model }, owner, [field.name]);

    const identity = (member: Instance): string => rowIdentity(field.target, member);
    const held = new Map(earlier.filter((one) => Tracked.state(one) === 'stored').map((one) => [identity(one), one]));
    const link = field.kind === 'many-to-many' ? field.linkProperty : undefined;
    const members = loadedList(Tracked.get(owner), field.name)!.map((newer) => {
      const member = held.get(identity(newer)) ?? newer;
      if (link && link in member && member !== newer) {
        undo.record(member);
        member[link] = newer[link];
      }
      return member;
    });
    owner[field.name] = field.many ? [...members] : (members[0] ?? null);
    Tracked.setLoadedList(owner, field.name, members);
  }
}
