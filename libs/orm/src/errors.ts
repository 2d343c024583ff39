/** What an error is about. */
export interface ErrorContext {
  readonly model?: string;
  readonly field?: string;
  /** The database constraint that refused a write. */
  readonly constraint?: string;
  readonly cause?: unknown;
}

/** The base of every error of this library. A driver's error is kept as `cause`. */
export class OrmError extends Error {
  /** The HTTP status that the exception filter answers with. */
  readonly status: number = 500;
  readonly model?: string;
  readonly field?: string;
  readonly constraint?: string;

  constructor(message: string, context: ErrorContext = {}) {
    super(message, context.cause === undefined ? undefined : { cause: context.cause });
    this.name = new.target.name;
    this.model = context.model;
    this.field = context.field;
    this.constraint = context.constraint;
  }
}

/** One thing that is wrong with a model. */
export interface DefinitionFault {
  readonly model: string;
  readonly field?: string;
  /** The parent that declared it, when the model did not. */
  readonly inheritedFrom?: string;
  readonly problem: string;
  readonly fix: string;
}

/** The models break a rule. One error lists every fault. */
export class ModelDefinitionError extends OrmError {
  constructor(readonly faults: readonly DefinitionFault[]) {
    const lines = faults.map(({ model, field, inheritedFrom, problem, fix }) => {
      const origin = inheritedFrom ? ` (inherited from ${inheritedFrom})` : '';
      return `  - ${field ? `${model}.${field}` : model}${origin}: ${problem}. Fix: ${fix}.`;
    });
    const count = faults.length === 1 ? '1 fault' : `${faults.length} faults`;
    super(`The models have ${count}:\n${lines.join('\n')}`, { model: faults[0]?.model, field: faults[0]?.field });
  }
}

/** A class is used as something that it is not: the repository of a mixin, a DTO over an unknown path. */
export class ModelError extends OrmError {}

/** The options of a connection cannot work. */
export class ConfigurationError extends OrmError {}

/** One bad value. The message is a whole sentence that starts with the path. */
export interface ValidationIssue {
  readonly path: string;
  readonly message: string;
}

/** Values do not fit the model. */
export class ValidationError extends OrmError {
  override readonly status: number = 400;

  constructor(
    readonly issues: readonly ValidationIssue[],
    context: ErrorContext = {},
    /** How many more bad values there are than `issues` lists. */
    readonly omitted = 0,
  ) {
    const text = issues.map((issue) => issue.message).join('; ') + (omitted > 0 ? `; and ${omitted} more` : '');
    super(context.model ? `${context.model}: ${text}` : text, { field: issues[0]?.path, ...context });
  }
}

/** The program asked for something that makes no sense, such as an unknown field or an `undefined` condition. */
export class QueryError extends OrmError {}

/** A statement needs a value of the request context that is missing or does not fit. */
export class ContextError extends OrmError {}

/** The caller may read the row but not write it so, or has named another tenant. Nothing was stored. */
export class ForbiddenError extends OrmError {
  override readonly status: number = 403;
}

/** No row has that key, or matches that condition. */
export class NotFoundError extends OrmError {
  override readonly status: number = 404;
}

/** Another row already has these values. */
export class UniqueViolationError extends OrmError {
  override readonly status: number = 409;
}

/** A linked row does not exist, or other rows still link to this one. */
export class ForeignKeyViolationError extends OrmError {
  override readonly status: number = 409;
}

/** The row has changed since the given version was read. */
export class StaleVersionError extends OrmError {
  override readonly status: number = 409;
}

/** A serialization failure or a deadlock. The transaction was rolled back and may be run again. */
export class SerializationError extends OrmError {
  override readonly status: number = 409;
}

/** A check or NOT NULL constraint refused the row. */
export class CheckViolationError extends OrmError {
  override readonly status: number = 400;
}

/** The database cannot be reached, or the connection was lost. */
export class ConnectionError extends OrmError {
  override readonly status: number = 503;
}

/** A statement, a lock or the wait for a pooled connection took too long. */
export class TimeoutError extends OrmError {
  override readonly status: number = 503;
}
