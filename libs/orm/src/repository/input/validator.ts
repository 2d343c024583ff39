// Checks values on their way to the database, and reports all the bad ones at once.
import { ForeignKeyViolationError, ValidationError, type ValidationIssue } from '../../errors';
import { type ModelInfo, type StoredField, storedModel, type ToOneField } from '../../metadata/catalog';
import { Invalid } from '../../model/column-types/column-type';
import { Operator } from '../../model/operator';
import { oneOf } from '../../query/ast/condition';
import { Params, type Text } from '../../query/ast/parameters';
import { rowSet } from '../../query/ast/row-set';
import { mayHideTarget } from '../../query/ast/visibility';
import { canonicalKey, tryParseKey } from '../../query/parse/keys';
import { getOrInsert, memoize } from '../../util/memoize';
import type { Instance } from '../core/change-tracking';
import type { Runtime } from '../core/runtime';
import { countRows } from '../read/find';
import { validateWithDecorators, type ValidationTarget } from './class-validator';

// A bulk call with one fault in every row must not make a message of megabytes.
const MAX_ISSUES = 100;

/** A row that the same call inserts, which others may point to by its key. */
interface PendingRow {
  readonly model: ModelInfo;
  readonly instance: Instance;
}

/** Whether the foreign key would accept a target that is not to be linked to. */
export const needsTargetCheck = memoize((field: StoredField): boolean => {
  if (field.kind === 'column') return field.twin !== undefined && needsTargetCheck(field.twin);
  return needsSubclassCheck(field) || mayHideTarget(field) || field.target.view === true;
});

/** Whether the target must be of a subclass that the foreign key cannot tell from its siblings. */
function needsSubclassCheck(field: ToOneField): boolean {
  const target = storedModel(field.target);
  return target.tables.at(-1)!.owner !== target || (target.parent !== undefined && !field.references[0].primaryKey);
}

export class Validator {
  /** By message, since the rows of an `updateMany` all have the same faults. */
  private issues?: Map<string, ValidationIssue>;
  private badPaths?: Set<string>;
  private targetChecks?: Map<ToOneField, Map<string, string[]>>;

  constructor(
    private readonly runtime: Runtime,
    private readonly model: ModelInfo,
  ) {}

  /** Whether `finish` locks rows, and so belongs in the write's transaction. */
  get locksRows(): boolean {
    return this.targetChecks !== undefined;
  }

  add(path: string, message: string): undefined {
    this.addIssue({ path, message: `${path} ${message}` });
    return undefined;
  }

  /** A field's value as one text per column, or undefined if it does not fit. */
  encode(field: StoredField, value: unknown, prefix: string): Text[] | undefined {
    if (value === null)
      return field.nullable ? field.columns.map(() => null) : this.add(prefix + field.name, 'must not be null');
    if (value instanceof Operator) return this.add(prefix + field.name, `must be a value, not ${value.kind}(…)`);
    if (field.kind === 'to-one') return this.encodeTarget(field, value, prefix + field.name);
    const accepted = field.type.accept(value);
    if (accepted instanceof Invalid) return this.add(prefix + field.name, accepted.message);
    const texts = [this.runtime.encode(field, accepted)];
    if (field.twin) this.noteTarget(field.twin as ToOneField, texts);
    return texts;
  }

  /** Twins that are both given must name one row, or both none. */
  checkTwins(field: StoredField, texts: readonly Text[], others: readonly Text[], prefix: string): void {
    if (canonicalKey(field.columns, texts) === canonicalKey(field.columns, others)) return;
    this.add(prefix + field.name, `must agree with ${field.twin!.name}, with which it shares a column`);
  }

  /** Runs them on the fields that have passed their column's rules. False, and no issue, if they need more of the row. */
  async runUserValidators(target: ValidationTarget): Promise<boolean> {
    const issues = await validateWithDecorators(target, (name) => this.badPaths?.has(target.prefix + name) === true);
    for (const issue of issues ?? []) this.addIssue(issue);
    return issues !== undefined;
  }

  throwIfAny(): void {
    if (!this.issues) return;
    const listed = [...this.issues.values()].slice(0, MAX_ISSUES);
    throw new ValidationError(listed, { model: this.model.name }, this.issues.size - listed.length);
  }

  /** Throws the issues, and then asks the database what only it knows. A promise only when there is something to ask. */
  finish(pending: readonly PendingRow[] = []): Promise<void> | undefined {
    this.throwIfAny();
    return this.targetChecks && this.checkTargets(this.targetChecks, pending);
  }

  private addIssue(issue: ValidationIssue): void {
    (this.issues ??= new Map()).set(`${issue.path} ${issue.message}`, issue);
    (this.badPaths ??= new Set()).add(issue.path);
  }

  private encodeTarget(field: ToOneField, value: unknown, path: string): Text[] | undefined {
    const texts = tryParseKey(field.references, value);
    if (!texts)
      return this.add(path, `must hold the ${field.references.map((one) => one.name).join(' and ')} of a stored row`);
    if (texts instanceof Invalid) return this.add(path, texts.message);
    this.noteTarget(field, texts);
    return texts;
  }

  private noteTarget(field: ToOneField, texts: string[]): void {
    if (!needsTargetCheck(field)) return;
    const checks = (this.targetChecks ??= new Map<ToOneField, Map<string, string[]>>());
    getOrInsert(checks, field, () => new Map<string, string[]>()).set(canonicalKey(field.columns, texts), texts);
  }

  /** Takes the lock that a foreign key takes, so that `convert` cannot change a target's class meanwhile. */
  private async checkTargets(
    checks: Map<ToOneField, Map<string, string[]>>,
    pending: readonly PendingRow[],
  ): Promise<void> {
    for (const [field, keys] of checks) {
      const { model, name, target, references, columns } = field;
      for (const row of pending) {
        const key = storedModel(target).kinds.includes(storedModel(row.model)) && tryParseKey(references, row.instance);
        if (Array.isArray(key)) keys.delete(canonicalKey(columns, key));
      }
      const params = new Params();
      const rows = rowSet(target, oneOf(references, [...keys.values()], params), 'unfiltered');
      const query = target.view ? rows : ({ ...rows, lock: { strength: 'key share' } } as const);
      if ((await countRows(this.runtime, { query, params }, false)) === keys.size) continue;
      const message = `${model.name}: ${name} refers to a row that does not exist${needsSubclassCheck(field) ? ` or is no ${target.name}` : ''}.`;
      throw new ForeignKeyViolationError(message, { model: model.name, field: name });
    }
  }
}
