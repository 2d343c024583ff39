// The source of a migration file.
import { upperFirst } from '../../util/strings';
import { LOCK_TIMEOUT_MS } from '../online/patience';
import type { PlannedStep } from '../online/plan';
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
  const config = `format: ${MIGRATION_FORMAT}, transaction: true, lockTimeout: ${LOCK_TIMEOUT_MS}`;
  return renderFile('MigrationFunction', config, [define('up', up), define('down', down)], language);
}

export function renderOnlineMigration(
  up: readonly PlannedStep[],
  down: readonly PlannedStep[],
  language: Language,
): string {
  const define = (name: string, steps: readonly PlannedStep[]): string => {
    const items = steps.map((step) => `  {\n${renderOnlineStep(step).join('\n')}\n  },\n`).join('');
    return `export const ${name}${language === 'ts' ? ': OnlineStep[]' : ''} = [${items && `\n${items}`}];`;
  };
  const config = `format: ${MIGRATION_FORMAT}, lockTimeout: ${LOCK_TIMEOUT_MS}`;
  return renderFile('OnlineStep', config, [define('up', up), define('down', down)], language);
}

function renderFile(type: string, config: string, definitions: readonly string[], language: Language): string {
  const imports = language === 'ts' ? [`import type { ${type} } from 'nestjs-heirloom';`] : [];
  return `${[...imports, `export const config = { ${config} };`, ...definitions].join('\n\n')}\n`;
}

const renderComment = ({ summary, loss }: MigrationStep): string =>
  `// ${commentText(upperFirst(summary))}${loss ? '. This loses data.' : ''}`;

export function renderSteps(steps: readonly MigrationStep[], hazards?: ReadonlyMap<MigrationStep, string>): string[] {
  return steps.flatMap((step) => {
    if (step.sql.length === 0 && !step.loss) return [];
    const hazard = hazards?.get(step);
    const lines = [
      `  ${renderComment(step)}`,
      ...(hazard ? [`  // Hazard: ${commentText(hazard)}.`] : []),
      ...step.sql.map((sql) => renderSql('  ', 'await knex.raw(', escapeForKnex(sql), ');')),
    ];
    return [lines.join('\n')];
  });
}

function renderOnlineStep(step: PlannedStep): string[] {
  const property = (name: string, text: string, indent = '    '): string => `${indent}${name}: ${stringLiteral(text)},`;
  const summary = property('summary', step.summary);
  if ('dropIndex' in step) return [summary, property('dropIndex', step.dropIndex)];
  if ('createIndex' in step)
    return [summary, property('index', step.index), renderSql('    ', 'createIndex: ', step.createIndex, ',')];
  const inner = '      ';
  if ('backfill' in step) {
    const { table, key, set, where } = step.backfill;
    return [
      summary,
      '    backfill: {',
      property('table', table, inner),
      `${inner}key: [${key.map(stringLiteral).join(', ')}],`,
      `${inner}set: ${templateLiteral(set)},`,
      `${inner}where: ${templateLiteral(where)},`,
      '    },',
    ];
  }
  const statements = ({ sql }: Pick<MigrationStep, 'sql'>): string[] =>
    sql.map((one) => renderSql(inner, '', one, ','));
  const lines = step.parts?.flatMap((part) => [inner + renderComment(part), ...statements(part)]) ?? statements(step);
  return [summary, '    sql: [', ...lines, '    ],'];
}

function renderSql(indent: string, before: string, text: string, after: string): string {
  const line = `${indent}${before}${templateLiteral(text)}${after}`;
  if (!text.includes('\n') && line.length <= WIDTH) return line;
  const inner = `${indent}  `;
  const lines = text.includes('\n') || inner.length + text.length <= WIDTH ? text : breakSql(text);
  return `${indent}${before}${templateLiteral(`\n${inner}${indentSql(lines, inner)}\n${indent}`)}${after}`;
}

/** The start of a migration that is for new databases only. */
export function renderSkipIfExists(table: string): string {
  return [
    '  // A database that was there before this migration has all of it already.',
    `  const found = await knex.select('id').from(knex.raw('to_regclass(?) AS id', [${stringLiteral(table)}])).whereNotNull('id');`,
    '  if (found.length > 0) return;',
  ].join('\n');
}
