// What the methods of a CrudController do.
import { PreconditionFailedException } from '@nestjs/common';
import { NotFoundError, QueryError } from '../../errors';
import type { ModelInfo, StoredField } from '../../metadata/catalog';
import { Operator } from '../../model/operator';
import { holdsFields, parseKey, parseKeyPart } from '../../query/parse/keys';
import { exists, findOne } from '../../repository/read/find';
import type { Repository } from '../../repository/repository';
import { findCurrentRequest } from './current-request';
import type { CrudDefinition } from './definition';
import { passesIfMatch, stampRow } from './entity-tags';
import { getResource, type Resource } from './resource';
import { readUrlKey } from './url-keys';

type Values = Record<string, unknown>;

/** A key, bare or as an object, as a condition on its fields. */
function toCondition(fields: readonly StoredField[], key: unknown): Values {
  const entries = fields.map((field) => {
    const value = holdsFields(fields, key) ? key[field.name] : key;
    return [
      field.name,
      field.kind === 'column' ? parseKeyPart(field, value, true) : toCondition(field.references, value),
    ];
  });
  return Object.fromEntries(entries) as Values;
}

function notFound(model: ModelInfo, fields: readonly StoredField[], texts: readonly string[]): NotFoundError {
  const which = `${fields.map(({ name }) => name).join(', ')} ${texts.join(', ').slice(0, 200)}`;
  return new NotFoundError(`There is no ${model.name} with ${which}.`, { model: model.name, field: fields[0].name });
}

/** One call of a controller's method. */
export class Operations {
  private readonly resource: Resource;

  constructor(
    private readonly definition: CrudDefinition,
    // eslint-disable-next-line @typescript-eslint/no-explicit-any -- the controller's own type has checked the arguments
    private readonly repository: Repository<any>,
  ) {
    this.resource = getResource(definition);
  }

  async list(query: never): Promise<unknown> {
    const where = this.resource.parent && { where: await this.whereParent() };
    return this.repository.page({ query, ...where, as: this.definition.view });
  }

  get(key: never): Promise<unknown> {
    const { selection } = this.resource;
    return this.isByKeyAlone ? this.repository.get(key, selection) : this.findRow(key, selection);
  }

  async create(body: object): Promise<unknown> {
    const { parent, selection } = this.resource;
    if (parent) await this.repository.context.runtime.connection.onPrimary(() => this.whereParent());
    return this.repository.insert(this.withParent(body, true), selection);
  }

  update(key: never, body: object): Promise<unknown> {
    return this.write(key, (row) => this.repository.update(row, this.withParent(body, false), this.resource.selection));
  }

  delete(key: never): Promise<void> {
    return this.write(key, (row) => this.repository.delete(row));
  }

  /** A parent that is missing, soft-deleted or outside the caller's scope has no rows to show or to change. */
  async whereParent(): Promise<Values> {
    const { name, target, references } = this.resource.parent!;
    const { runtime } = this.repository.context;
    const key = this.readParent()[name];
    const where = toCondition(references, key);
    if (await exists({ runtime, model: runtime.catalog.model(target.class) }, { where })) return { [name]: where };
    throw notFound(target, references, parseKey(target, name, references, key));
  }

  private get isByKeyAlone(): boolean {
    return !this.resource.parent && this.definition.lookup === undefined;
  }

  private readParent(): Values {
    const { model, parent, parentFields } = this.resource;
    const params = findCurrentRequest(this.definition)?.request.params;
    if (params)
      return Object.fromEntries(parentFields.map((field) => [field.name, readUrlKey(model, [field], params)]));
    const problem = `takes ${parent!.name} from the URL, so its methods work only in its own routes. Use the repository.`;
    throw new QueryError(`CrudController(${model.name}) ${problem}`, { model: model.name, field: parent!.name });
  }

  /** Whatever the body or an override says, a new row gets the URL's parent and a stored one keeps it. */
  private withParent(body: object, isNew: boolean): never {
    const { model, parent, parentFields } = this.resource;
    if (!parent) return body as never;
    const copy = Object.assign(Object.create(Object.getPrototypeOf(body) as object) as Values, body);
    for (const { name } of parentFields) delete copy[name];
    // A composite foreign key may run through the parent's column. Beside the parent, it has to agree with it.
    const sharesColumn = ({ name, columns }: StoredField): boolean =>
      copy[name] !== undefined && columns.some((column) => parent.columns.includes(column));
    if (isNew || model.kinds.some(({ stored }) => stored.some(sharesColumn)))
      copy[parent.name] = this.readParent()[parent.name];
    return copy as never;
  }

  private async findRow(key: unknown, options: object): Promise<object> {
    const { model, parent, key: fields } = this.resource;
    const texts = parseKey(model, fields.length === 1 ? fields[0].name : 'key', fields, key, true);
    const own = toCondition(fields, key);
    const ofParent = parent && { [parent.name]: toCondition(parent.references, this.readParent()[parent.name]) };
    const where = ofParent ? new Operator('And', [own, ofParent]) : own;
    const row = await findOne(this.repository.context, 'findOne', { ...options, where });
    // After the read, which may have waited for a lock while the parent changed hands.
    if (parent) await this.whereParent();
    if (!row) throw notFound(model, fields, texts);
    return row;
  }

  /** The row stays locked from the check of its parent, lookup value and version until it is written. */
  private write<T>(key: never, work: (row: never) => Promise<T>): Promise<T> {
    const { model } = this.resource;
    const ifMatch = model.version && findCurrentRequest(this.definition)?.request.headers['if-match'];
    if (this.isByKeyAlone && ifMatch === undefined) return work(key);
    return this.repository.context.runtime.connection.transaction(async () => {
      const row = await this.findRow(key, { select: model.version ? [model.version.name] : [], lock: 'update' });
      if (ifMatch === undefined || passesIfMatch(ifMatch, stampRow(model, row)!)) return work(row as never);
      throw new PreconditionFailedException(
        `${model.name} has changed since the ETag in If-Match was read. Read it again and repeat the change.`,
      );
    });
  }
}
