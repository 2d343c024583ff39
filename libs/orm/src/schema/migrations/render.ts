// The source of a migration file.
import { upperFirst } from '../../util/strings';
import { commentText, stringLiteral, templateLiteral } from '../source-text';
import { breakSql, escapeForKnex, indentSql } from '../sql-text';
import type { MigrationStep } from '../steps/step';
import { MIGRATION_FORMAT } from './files';

export type Language = 'ts' | 'mjs';

const WIDTH = 120;

/** `up` and `down` are the paragraphs of each function's body. */
export function renderMigration(up: readonly string[], down: readonly string[], language: Language): string {
  const define = (name: string, paragraphs: readonly string[]): string => {
    const head = `export const ${name}${language === 'ts' ? ': MigrationFunction' : ''} = async`;
    return paragraphs.length === 0 ? `${head} () => {};` : `${head} (knex) => {\n${paragraphs.join('\n\n')}\n};`;
  };
  const parts = [
    ...(language === 'ts' ? ["import type { MigrationFunction } from 'nestjs-heirloom';"] : []),
    `export const config = { format: ${MIGRATION_FORMAT}, transaction: true };`,
    define('up', up),
    define('down', down),
  ];
  return `${parts.join('\n\n')}\n`;
}

export function renderSteps(steps: readonly MigrationStep[]): string[] {
  return steps.flatMap(({ summary, sql, loss }) => {
    if (sql.length === 0 && !loss) return [];
    const comment = `  // ${commentText(upperFirst(summary))}${loss ? '. This loses data.' : ''}`;
    return [[comment, ...sql.map(renderStatement)].join('\n')];
  });
}

function renderStatement(sql: string): string {
  const text = escapeForKnex(sql);
  const line = `  await knex.raw(${templateLiteral(text)});`;
  if (!text.includes('\n') && line.length <= WIDTH) return line;
  const lines = text.includes('\n') || text.length + 4 <= WIDTH ? text : breakSql(text);
  return `  await knex.raw(${templateLiteral(`\n    ${indentSql(lines, '    ')}\n  `)});`;
}

/** The start of a migration that is for new databases only. */
export function renderSkipIfExists(table: string): string {
  return [
    '  // A database that was there before this migration has all of it already.',
    `  const found = await knex.select('id').from(knex.raw('to_regclass(?) AS id', [${stringLiteral(table)}])).whereNotNull('id');`,
    '  if (found.length > 0) return;',
  ].join('\n');
}
