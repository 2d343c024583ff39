// The one place where errors of pg become errors of this library.
import { DatabaseError } from 'pg';
import {
  CheckViolationError,
  ConnectionError,
  ForbiddenError,
  ForeignKeyViolationError,
  OrmError,
  QueryError,
  SerializationError,
  TimeoutError,
  UniqueViolationError,
  ValidationError,
} from '../errors';
import type { ExplainFailure } from './contract';

export const ABORTED_TRANSACTION = '25P02';
const CONFLICTS = ['40001', '40P01'];

/** The SQLSTATE of a server's error, or of the one behind an error of this library. */
export function getSqlState(error: unknown): string | undefined {
  const source = error instanceof OrmError ? error.cause : error;
  return source instanceof DatabaseError ? source.code : undefined;
}

/** Whether running the transaction again may succeed. Errors of `orm.knex` are pg's own. */
export function isConflict(error: unknown): boolean {
  return error instanceof SerializationError || CONFLICTS.includes(getSqlState(error) ?? '');
}

/** Whether the connection is unusable after this error. The severity is translated, so the code counts too. */
export function endsSession(error: unknown): boolean {
  if (!(error instanceof DatabaseError)) return true;
  return error.severity === 'FATAL' || error.severity === 'PANIC' || /^(57P|25P0[34]|0800)/.test(error.code ?? '');
}

export function describeCause(error: unknown): string {
  // No `instanceof`: under Jest, Node's own errors come from another realm.
  const { errors, message } = Object(error) as Partial<AggregateError>;
  // A host with several addresses fails with one error for each, and no message of its own.
  return message || (Array.isArray(errors) ? errors.map(describeCause).join(', ') : String(error));
}

export function connectionLost(cause: unknown, address: string, model?: string, mayHaveWritten = false): OrmError {
  const outcome = mayHaveWritten ? ' The write may or may not have been committed.' : '';
  const timedOut = describeCause(cause) === 'Query read timeout' || /^25P0[34]/.test(getSqlState(cause) ?? '');
  const message = `The connection to the database at ${address} was lost: ${describeCause(cause)}.${outcome}`;
  return new (timedOut ? TimeoutError : ConnectionError)(message, { model, cause });
}

/** For an error that leaves the session usable. */
export function translateError(cause: DatabaseError, model: string | undefined, explain: ExplainFailure): OrmError {
  const code = cause.code ?? '';
  hideValues(cause);
  if (code.startsWith('23')) return violation(cause, model, explain);

  const context = { model, cause };
  const message = `${model ? `${model}: ` : ''}${cause.message}`;
  if (CONFLICTS.includes(code)) return new SerializationError(`${message}. Run the transaction again.`, context);
  if (code === '57014' || code === '55P03') return new TimeoutError(message, context);
  if (code === '42P01' || code === '42703') {
    return new QueryError(model ? `${message}. Have the migrations been run?` : message, context);
  }
  // Validation cannot foresee these: an increment that overflows, a value too large for its index.
  if (model && (code.startsWith('22') || code === '54000')) {
    return new ValidationError([{ path: '', message: cause.message }], { ...context, field: undefined });
  }
  return new QueryError(message, context);
}

/** A missing privilege has the same SQLSTATE, and the server may translate the message, so the routine tells. */
export function refusedByPolicy(cause: DatabaseError, model: string | undefined): OrmError | undefined {
  if (cause.code !== '42501' || cause.routine !== 'ExecWithCheckOptions') return undefined;
  hideValues(cause);
  const message =
    "row-level security refuses this row. It must be the caller's tenant's, and meet the table's policies.";
  return new ForbiddenError(`${model ?? 'The statement'}: ${message}`, { model, cause });
}

/** PostgreSQL quotes values and whole rows, and any of them may be hidden. `detail` stays readable but unprinted. */
function hideValues(error: DatabaseError): void {
  for (const key of ['detail', 'where', 'internalQuery']) Object.defineProperty(error, key, { enumerable: false });
  if (!error.code?.startsWith('22') && error.code !== '42601') return;
  if (error.code === '42601' && error.position !== undefined) return;
  const safe = error.message.replace(/".*"/s, '"…"');
  error.stack = error.stack?.replace(error.message, () => safe);
  error.message = safe;
}

function violation(cause: DatabaseError, runningModel: string | undefined, explain: ExplainFailure): OrmError {
  const { schema, table, constraint, column, code } = cause;
  const columns = keyColumns(cause.detail);
  const known = explain({ schema, table, constraint, column, columns });
  const model = known?.model ?? runningModel;
  const subject = model ?? table ?? 'The database';
  const fields = (known?.fields.length ? known.fields : (columns ?? (column ? [column] : []))).join(', ');
  const context = { model, field: known?.fields[0], constraint, cause };
  const rule = constraint ? `the constraint ${constraint}` : 'a constraint';

  switch (code) {
    case '23505':
      return new UniqueViolationError(
        fields ? `${subject} with this ${fields} already exists.` : `${subject}: another row already meets ${rule}.`,
        context,
      );
    case '23P01':
      return new UniqueViolationError(
        `${subject} conflicts with another row under ${rule}${fields && `, on ${fields}`}.`,
        context,
      );
    case '23001':
    case '23503':
      // Only the message tells a missing target from a refused delete, and the server may translate it.
      if (cause.message.startsWith('insert or update')) {
        return new ForeignKeyViolationError(
          `${subject}: ${fields || rule} refers to a row that does not exist.`,
          context,
        );
      }
      if (cause.message.startsWith('update or delete')) {
        const referrer = known?.fields.length ? `${subject}.${fields}` : (table ?? subject);
        return new ForeignKeyViolationError(
          `${runningModel ?? 'The row'} is still referred to by ${referrer}.`,
          context,
        );
      }
      return new ForeignKeyViolationError(`${subject}: the change breaks ${rule}.`, context);
    case '23502':
      return new CheckViolationError(`${subject}: ${fields || 'a value'} must not be null.`, context);
    default:
      return new CheckViolationError(`${subject}: ${fields || 'the row'} does not meet ${rule}.`, context);
  }
}

/** The names in `Key (a, "B")=(1, 2) already exists`. An index on an expression gives none. */
function keyColumns(detail: string | undefined): string[] | undefined {
  const list = /^[^(]*\(((?:"(?:[^"]|"")*"|[^"()])+)\)=\(/.exec(detail ?? '')?.[1];
  return list
    ?.match(/"(?:[^"]|"")*"|[^", ][^",]*/g)
    ?.map((name) => (name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name));
}
