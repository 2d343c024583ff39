import type { Connection } from '../../connection/contract';
import type { WantedSchema } from '../describe/catalog';
import { findDifference } from '../difference';
import { bulletList, MigrationError } from '../migration-error';
import { renderMigration, renderSkipIfExists, renderSteps } from './render';
import { Snapshot } from './snapshot';

import { type Destination, findDrift, type GeneratedMigration, listSummaries, nextName, save } from './generate';

/** Writes a first migration that makes, in an empty database, the tables that this one has already. */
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
  const ownership = Snapshot.read(destination.folder).ownershipAfter([]);
  const { steps } = await findDifference(catalog, connection, { ownership, fromNothing: true });
  const [firstTable] = drift.ownership.tables.keys();
  const up = [renderSkipIfExists(firstTable), ...renderSteps(steps)];
  const down = ["  throw new Error('A baseline is not reverted: its tables may be older than it is.');"];
  const source = renderMigration(up, down, destination.language).replace(/(const down\b.*)\(knex\)/, '$1()');
  return { path: await save(destination, fullName, source, drift), summaries: listSummaries(steps), warnings: [] };
}
