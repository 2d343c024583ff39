// Changes to one owner's to-many relation.
import { allOf, equalTo, oneOf } from '../query/condition';
import { ownerFields } from '../query/condition-sql';
import { keyIdentity, readKey, requireKey } from '../query/keys';
import { Operator } from '../query/operators';
import { parseWhere } from '../query/parse-where';
import { checkLength, describe, invalid, isPlainData, refuse, unknownField } from '../query/refusals';
import { Values } from '../query/values';
import type { ManyToManyField, ReverseField } from '../scanner/catalog';
import { removeRows } from './deleting';
import { fetchAll } from './fetching';
import { isNewRow, isOfTarget, linkingFields, modelOf, referenceTo, wrongTarget } from './inputs';
import { insertAll } from './inserting';
import { Issues } from './issues';
import { load } from './loading';
import { linkFields } from './new-rows';
import { type ReadContext, rowSet, selectionOf, WRITE_LOCK } from './read-options';
import { find } from './reading';
import type { Context } from './runtime';
import { type Instance, loadedList, Tracked } from './tracking';
import { pointTo } from './update-statements';
import { lockByKey } from './updating';
import { upsertAll } from './upserting';

export class Links {
  private readonly field: ReverseField | ManyToManyField;
  private readonly owner: Instance;
  /** The rows that the relation leads to. */
  readonly targets: Required<ReadContext>;

  constructor(
    private readonly context: Context,
    owner: unknown,
    name: string,
  ) {
    const { runtime, model } = context;
    const own = isPlainData(owner) ? modelOf(runtime, owner) : undefined;
    if (own && own.root !== model.root)
      refuse(model, undefined, `related takes a ${model.name} or its key, not a ${own.name}.`);
    const field = model.fields.get(name) ?? own?.fields.get(name) ?? unknownField(model, String(name), 'related');
    if (field.kind !== 'reverse' && field.kind !== 'many-to-many') {
      refuse(model, name, 'is no to-many relation or reverse side. Change it with update or save.');
    }
    if (Tracked.state(owner) === 'new')
      refuse(model, name, 'belongs to an instance that is not stored yet. Save it first.');
    const fields = ownerFields(field);
    const texts = requireKey(model, name, fields, owner, true);
    const fromUrl = typeof owner === 'string' && fields[0].kind === 'column' ? fields[0].type.fromText(owner) : owner;
    this.field = field;
    this.owner = referenceTo(field.model, fields, fromUrl) as Instance;
    this.targets = { runtime, model: field.target, owner: { field, texts } };
  }

  async add(given: unknown, link?: unknown): Promise<void> {
    const targets = this.listOf(given);
    if (link !== undefined && this.field.kind !== 'many-to-many') {
      refuse(this.field.model, this.field.name, 'has no link rows, so add takes no link fields.');
    }
    await this.change(() => this.link(targets, link));
  }

  async remove(given: unknown): Promise<number> {
    const targets = this.listOf(given).map((target) => this.reference(target));
    return this.change(() => this.unlink(targets));
  }

  async set(given: unknown): Promise<void> {
    const { field } = this;
    if (!Array.isArray(given)) invalid(field.model, field.name, `must be set to a list, but got ${describe(given)}`);
    const targets = this.listOf(given);
    const kept = new Set(targets.flatMap((target) => (isNewRow(field, target) ? [] : [this.identity(target)])));
    await this.change(async () => {
      // Two callers at once would otherwise leave the union of their lists.
      const key = readKey(field.model.key, this.owner);
      if (Array.isArray(key))
        await lockByKey({ runtime: this.context.runtime, model: field.model }, key, 'deleted too');
      const members = await this.members();
      await this.unlink(members.filter((member) => !kept.has(this.identity(member))));
      const present = new Set(members.map((member) => this.identity(member)));
      const linkProperty = field.kind === 'many-to-many' ? field.linkProperty : undefined;
      const needsWrite = (target: unknown): boolean =>
        isNewRow(field, target) ||
        !present.has(this.identity(target)) ||
        (linkProperty !== undefined && isPlainData(target) && linkProperty in target);
      await this.link(targets.filter(needsWrite), undefined);
    });
  }

  clear(): Promise<number> {
    return this.change(async () => this.unlink(await this.members()));
  }

  /** A list that the owner has loaded is loaded again, so that it does not go stale. */
  private change<T>(work: () => Promise<T>): Promise<T> {
    const { runtime } = this.context;
    const { owner, field } = this;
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

  private listOf(given: unknown): unknown[] {
    const { model, name } = this.field;
    const targets = Array.isArray(given) ? Array.from(given as unknown[]) : [given];
    checkLength(model, name, targets);
    if (!targets.every((one) => isOfTarget(this.context.runtime, this.field, one)))
      invalid(model, name, wrongTarget(this.field));
    return targets;
  }

  private keyOf(target: unknown): string[] {
    return requireKey(this.field.model, this.field.name, linkingFields(this.field), target, true);
  }

  private identity(target: unknown): string {
    return keyIdentity(this.keyOf(target));
  }

  private reference(target: unknown): Instance {
    const fields = linkingFields(this.field);
    this.keyOf(target);
    const key = typeof target === 'string' && fields[0].kind === 'column' ? fields[0].type.fromText(target) : target;
    return referenceTo(this.field.target, fields, key) as Instance;
  }

  private members(): Promise<Instance[]> {
    return find(this.targets, { select: linkingFields(this.field).map((field) => field.name) });
  }

  private async announced<T>(
    what: 'Link' | 'Unlink',
    targets: readonly Instance[],
    work: () => Promise<T>,
  ): Promise<T> {
    const { runtime } = this.context;
    const model = modelOf(runtime, this.owner)!;
    const details = { field: this.field.name, owner: this.owner, targets };
    await runtime.events.emit(model, `before${what}`, details);
    const result = await work();
    await runtime.events.emit(model, `after${what}`, details);
    return result;
  }

  private async link(given: readonly unknown[], shared: unknown): Promise<void> {
    if (given.length === 0) return;
    const { field, owner } = this;
    const {
      runtime,
      model,
      owner: { texts },
    } = this.targets;
    const fresh = [...new Set(given.filter((target) => isNewRow(field, target)))];
    const targets = given.map((target) => (isNewRow(field, target) ? target : this.reference(target)));
    const stored = targets.filter((target) => !isNewRow(field, target));
    await this.announced('Link', targets, async () => {
      const prefixOf = (index: number): string => `${field.name}.${given.indexOf(fresh[index])}.`;
      if (field.kind === 'reverse') {
        const key = referenceTo(field.inverse.target, field.inverse.references, { ...owner });
        const issues = new Issues(runtime, model);
        issues.texts(field.inverse, key, '');
        await issues.settle();
        const inputs = fresh.map((target) =>
          Object.assign(modelOf(runtime, target) ? target : { ...target }, { [field.inverse.name]: key }),
        );
        await insertAll(this.targets, inputs, prefixOf);
        return pointTo(
          runtime,
          field.inverse,
          stored.map((target) => ({ key: this.keyOf(target), to: texts })),
          stored,
        );
      }
      const created = await insertAll({ runtime, model }, fresh, prefixOf, field.linkProperty);
      const createdFrom = new Map(fresh.map((input, index) => [input, created[index]]));
      await this.writeLinks(
        field,
        given,
        targets.map((target) => createdFrom.get(target) ?? target),
        shared,
      );
    });
  }

  /** A link that exists stays, and takes the link fields that are given. */
  private async writeLinks(
    field: ManyToManyField,
    given: readonly unknown[],
    targets: readonly Instance[],
    shared: unknown,
  ): Promise<void> {
    const { link, linkProperty, near, far } = field;
    const rows = new Map<string, Instance>();
    targets.forEach((target, index) => {
      const item = given[index];
      const own = linkProperty && isPlainData(item) ? item[linkProperty] : undefined;
      const fields = {
        ...linkFields(field, own, `${field.name}.${index}.${linkProperty}`),
        ...linkFields(field, shared, 'the link fields'),
      };
      rows.set(this.identity(target), { ...fields, [near.name]: this.owner, [far.name]: target });
    });
    const conflict = near.primaryKey && far.primaryKey ? undefined : [near.name, far.name];
    await upsertAll({ runtime: this.context.runtime, model: link }, [...rows.values()], conflict, () => '');
  }

  private async unlink(targets: readonly Instance[]): Promise<number> {
    if (targets.length === 0) return 0;
    const { field, owner } = this;
    const { runtime } = this.context;
    if (field.kind === 'many-to-many') {
      const values = new Values();
      const where = {
        [field.near.name]: new Operator('Equal', [owner]),
        [field.far.name]: new Operator('In', [targets]),
      };
      const rows = rowSet(field.link, parseWhere({ model: field.link }, where, values));
      return this.announced('Unlink', targets, () => removeRows(runtime, rows, values, false));
    }
    const { inverse } = field;
    const values = new Values();
    const asked = oneOf(
      field.target.key,
      targets.map((target) => this.keyOf(target)),
      values,
    );
    const where = allOf([asked, equalTo([inverse], this.targets.owner.texts, values)]);
    const selection = selectionOf({ model: field.target }, { select: [] }, values);
    const members = await fetchAll(runtime, {
      query: { ...rowSet(field.target, where), selection, lock: WRITE_LOCK },
      values,
    });
    const keys = members.map((member) => this.keyOf(member));
    if (keys.length > 0 && !inverse.nullable) {
      refuse(
        inverse.model,
        inverse.name,
        `is required, so a row cannot leave ${field.name}. Delete it, or add it to another ${field.model.name}.`,
      );
    }
    const to = inverse.columns.map(() => null);
    await this.announced('Unlink', targets, () =>
      pointTo(
        runtime,
        inverse,
        keys.map((key) => ({ key, to })),
        targets,
      ),
    );
    return keys.length;
  }
}
