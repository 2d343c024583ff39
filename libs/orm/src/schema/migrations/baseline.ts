import type { Connection } from '../../connection/contract';
import { quoteLiteral, upperFirst } from '../../util/strings';
import { readSearchPath, type WantedSchema } from '../describe/catalog';
import { qualifiedName } from '../describe/description';
import { bulletList, MigrationError } from '../migration-error';
import { commentText, templateLiteral } from '../source-text';
import { escapeForKnex } from '../sql-text';
import type { MigrationStep } from '../steps/step';
import { dumpSchema } from './dump/dump';
import { type Destination, findDrift, type GeneratedMigration, listSummaries, nextName, save } from './generate';
import { renderMigration, renderSkipIfExists, renderSteps } from './render';

/**
 * Writes a first migration that makes, in an empty database, the tables that this one has already. It copies them from
 * the database, since models state only a part of what a table may have.
 */
export async function generateBaseline(
  catalog: WantedSchema,
  connection: Connection,
  destination: Destination,
  name: string,
): Promise<GeneratedMigration> {
  const fullName = await nextName(destination.folder, name);
  const drift = await findDrift(catalog, connection, destination.folder);
  if (drift.applied.length + drift.pending.length > 0)
    throw new MigrationError('A baseline has to be the first migration.');
  if (drift.summaries.length > 0) {
    throw new MigrationError(
      `A baseline needs models that match the database. To match them, it would have to:${bulletList(drift.summaries)}`,
    );
  }
  const { locate } = await readSearchPath(connection);
  const tables = catalog.models.flatMap((model) => model.tables).map(locate);
  const { steps, omissions } = await dumpSchema(connection, tables, [...drift.ownership.extensions]);
  const [firstTable = qualifiedName(tables[0])] = drift.ownership.tables.keys();
  const up = [...renderOmissions(omissions), renderSkipIfExists(firstTable), ...steps.flatMap(renderStep)];
  const down = ["  throw new Error('A baseline is not reverted: its tables may be older than it is.');"];
  const source = renderMigration(up, down, destination.language).replace(/^(export const down\b.*)\(knex\)/m, '$1()');
  return {
    path: await save(destination, fullName, source, drift),
    summaries: listSummaries(steps),
    warnings: omissions.map((omission) => `the baseline leaves out ${omission}`),
  };
}

function renderOmissions(omissions: readonly string[]): string[] {
  const lines = ['Left out. Add by hand what a new database needs of these:', ...omissions.map((one) => `- ${one}`)];
  return omissions.length === 0 ? [] : [lines.map((line) => `  // ${commentText(line)}`).join('\n')];
}

/** A function's body is stored as text, in any language, so it is not indented as other statements are. */
function renderStep(step: MigrationStep): string[] {
  const [sql] = step.sql;
  if (!/^CREATE OR REPLACE (FUNCTION|PROCEDURE) /.test(sql)) return renderSteps([step]);
  // Only in an ordinary literal can a backslash before a question mark get past knex.
  const quoted = sql.includes('\\?')
    ? sql.replace(/(\$(?:function|procedure)x*\$)(.*)\1$/s, (_all, _tag, body: string) => quoteLiteral(body))
    : sql;
  return [
    `  // ${commentText(upperFirst(step.summary))}\n  await knex.raw(${templateLiteral(escapeForKnex(quoted))});`,
  ];
}
