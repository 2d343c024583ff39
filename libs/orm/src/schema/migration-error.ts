import { OrmError } from '../errors';

/** The schema cannot be brought in line with the models, or a migration failed. */
export class MigrationError extends OrmError {}

const LACKS_OPERATOR_CLASS = /has no default operator class|operator class ".*" does not exist/;
const EXTENSION_ADVICE =
  'If an extension has the operator class, list it in the option extensions: btree_gist or btree_gin for plain types, pg_trgm for trigrams.';

/** What PostgreSQL said, with its detail and hint. */
export function formatError(error: unknown): string {
  const {
    message = String(error),
    cause,
    detail,
    hint,
    severity,
  } = Object(error) as Record<string, string | undefined>;
  if (cause && error instanceof OrmError) return formatError(cause);
  const advice = LACKS_OPERATOR_CLASS.test(message) ? EXTENSION_ADVICE : undefined;
  return [message, ...(severity ? [detail, hint, advice] : [])].filter(Boolean).join('\n  ');
}

export const bulletList = (lines: readonly string[]): string => lines.map((line) => `\n  - ${line}`).join('');
