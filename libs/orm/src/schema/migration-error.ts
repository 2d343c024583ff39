import { OrmError } from '../errors';

/** The schema cannot be brought in line with the models, or a migration failed. */
export class MigrationError extends OrmError {}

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
  return [message, ...(severity ? [detail, hint] : [])].filter(Boolean).join('\n  ');
}

export const bulletList = (lines: readonly string[]): string => lines.map((line) => `\n  - ${line}`).join('');
