// Checks values on their way to the database, and reports all the bad ones at once.
import { ForeignKeyViolationError, ValidationError, type ValidationIssue } from '../../errors';
import { type ModelInfo, type StoredField, storedModel, type ToOneField } from '../../metadata/catalog';
import { Invalid } from '../../model/value-type';
import { oneOf } from '../../query/ast/condition';
import { Params, type Text } from '../../query/ast/parameters';
import { rowSet, rowSetCacheKey } from '../../query/ast/row-set';
import { Operator } from '../../query/operators';
import { keyIdentity, tryParseKey } from '../../query/parse/keys';
import { planCount } from '../../query/sql/select';
import type { Instance } from '../core/change-tracking';
import type { Runtime } from '../core/runtime';
import { validateWithDecorators } from './class-validator';

// A bulk call with one fault in every row must not make a message of megabytes.
const MAX_ISSUES = 100;

/** A row that the same call inserts, which others may point to by its key. */
interface PendingRow {
  readonly model: ModelInfo;
  readonly instance: Instance;
}

export class Validator {
  private readonly list: ValidationIssue[] = [];
  /** Keys whose row must be of the relation's subclass, which the foreign key cannot enforce. */
  private subclassChecks?: Map<ToOneField, Map<string, string[]>>;

  constructor(
    private readonly runtime: Runtime,
    private readonly model: ModelInfo,
  ) {}

  add(path: string, message: string): undefined {
    if (this.list.length < MAX_ISSUES) this.list.push({ path, message: `${path} ${message}` });
    return undefined;
  }

  /** A field's value as one text per column, or undefined if it does not fit. */
  encode(field: StoredField, value: unknown, prefix: string): Text[] | undefined {
    if (value === null)
      return field.nullable ? field.columns.map(() => null) : this.add(prefix + field.name, 'must not be null');
    if (value instanceof Operator) return this.add(prefix + field.name, `must be a value, not ${value.kind}(…)`);
    if (field.kind === 'to-one') return this.reference(field, value, prefix + field.name);
    const accepted = field.type.accept(value);
    return accepted instanceof Invalid
      ? this.add(prefix + field.name, accepted.message)
      : [this.runtime.encode(field, accepted)];
  }

  private reference(field: ToOneField, value: unknown, path: string): Text[] | undefined {
    const encode = tryParseKey(field.references, value);
    if (!encode)
      return this.add(path, `must hold the ${field.references.map((one) => one.name).join(' and ')} of a stored row`);
    if (encode instanceof Invalid) return this.add(path, encode.message);
    const target = storedModel(field.target);
    if (target.tables.at(-1)!.owner !== target || (target.parent && !field.references[0].primaryKey)) {
      const keys =
        (this.subclassChecks ??= new Map<ToOneField, Map<string, string[]>>()).get(field) ??
        new Map<string, string[]>();
      this.subclassChecks.set(field, keys.set(keyIdentity(encode), encode));
    }
    return encode;
  }

  /** The user's own validators, on fields that have passed their column's rules. */
  async runUserValidators(
    model: ModelInfo,
    instance: Instance,
    prefix: string,
    written?: readonly string[],
  ): Promise<void> {
    const isWritten = (name: string): boolean =>
      (written?.includes(name) ?? true) && !this.list.some((issue) => issue.path === prefix + name);
    if (this.list.length < MAX_ISSUES)
      this.list.push(...(await validateWithDecorators(model, instance, prefix, isWritten)));
  }

  throwIfAny(): void {
    if (this.list.length > 0) throw new ValidationError(this.list, { model: this.model.name });
  }

  /** Throws the issues, and then asks the database what only it knows. A promise only when there is something to ask. */
  finish(pending: readonly PendingRow[] = []): Promise<void> | undefined {
    this.throwIfAny();
    return this.subclassChecks && this.checkSubclasses(this.subclassChecks, pending);
  }

  /** A row never changes its class, so no lock is needed. */
  private async checkSubclasses(
    checks: Map<ToOneField, Map<string, string[]>>,
    pending: readonly PendingRow[],
  ): Promise<void> {
    const { runtime } = this;
    for (const [{ model, name, target, references }, keys] of checks) {
      for (const row of pending) {
        const key = storedModel(target).kinds.includes(storedModel(row.model)) && tryParseKey(references, row.instance);
        if (Array.isArray(key)) keys.delete(keyIdentity(key));
      }
      const params = new Params();
      const rows = rowSet(target, oneOf(references, [...keys.values()], params), 'unfiltered');
      const sql = runtime.plans.get(`count false;${rowSetCacheKey(rows)}`, () => planCount(rows, false));
      const found = await runtime.connection.onPrimary(() => runtime.run(sql, params.texts));
      if (Number(found.rows[0][0]) === keys.size) continue;
      const message = `${model.name}: ${name} refers to a row that does not exist or is no ${target.name}.`;
      throw new ForeignKeyViolationError(message, { model: model.name, field: name });
    }
  }
}
