import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Connection } from '../../connection/contract';
import { ConnectionError } from '../../errors';
import type { WantedSchema } from '../describe/catalog';
import { type Difference, findDifference } from '../difference';
import { bulletList, formatError, MigrationError } from '../migration-error';
import { findHazards, resolveImpacts } from '../online/hazards';
import { planOnline } from '../online/plan';
import { ALWAYS, countRows, findObstacles, formatRowCount } from '../probes';
import type { MigrationStep } from '../steps/step';
import { listMigrations, type MigrationSource } from './files';
import { type MigrationStatus, Migrator } from './migrator';
import { explainUnfinished } from './progress';
import { type Language, renderMigration, renderOnlineMigration, renderSteps } from './render';
import { parseMigrationNumber, Snapshot } from './snapshot';

/** Where migration files go. */
export interface Destination {
  readonly folder: string;
  readonly language: Language;
}

export interface GeneratedMigration {
  readonly path: string;
  readonly summaries: readonly string[];
  readonly warnings: readonly string[];
  /** A sentence for each step that blocks a table for a time that grows with its size. */
  readonly hazards?: readonly string[];
}

export interface GenerateOptions {
  readonly name: string;
  readonly allowDestructive?: boolean;
  readonly online?: boolean;
}

export interface Drift extends Difference, MigrationStatus {
  readonly summaries: readonly string[];
}

/** How the database differs from the models, as far as the folder's snapshot says that they own it. */
export async function findDrift(
  catalog: WantedSchema,
  connection: Connection,
  folder: string,
  source: MigrationSource = folder,
): Promise<Drift> {
  const status = await new Migrator(connection, source, () => undefined).status();
  const ownership = Snapshot.read(folder).ownershipAfter(status.applied.map(({ name }) => name));
  const difference = await findDifference(catalog, connection, { ownership });
  return { ...status, ...difference, summaries: listSummaries(difference.steps) };
}

export const listSummaries = (steps: readonly MigrationStep[]): string[] =>
  steps.filter(({ sql }) => sql.length > 0).map(({ summary }) => summary);

/** Writes the migration from the database to the models. Returns undefined when there is no difference. */
export async function generateMigration(
  catalog: WantedSchema,
  connection: Connection,
  destination: Destination,
  { name, allowDestructive = false, online = false }: GenerateOptions,
): Promise<GeneratedMigration | undefined> {
  const fullName = await nextName(destination.folder, name);
  const drift = await findDrift(catalog, connection, destination.folder);
  if (drift.unfinished) throw new MigrationError(explainUnfinished(drift.unfinished));
  if (drift.pending.length > 0) {
    const pending = bulletList(drift.pending.map((file) => file.name));
    throw new MigrationError(
      `These migrations are pending:${pending}\nApply them first, with \`heirloom migrate run\`.`,
    );
  }
  if (drift.missing.length > 0) {
    throw new MigrationError(
      `The database has migrations that are not in ${destination.folder}:${bulletList(drift.missing)}\n` +
        'A new one would undo their changes. Put their files back, and revert those that you do not want.',
    );
  }
  const obstacles = await findObstacles(connection, drift.steps);
  const { steps, losses, warnings } = await assessDataLoss(connection, drift.steps);
  const refusals = [
    ...(obstacles.length > 0 ? [`These steps cannot work on this database:${bulletList(obstacles)}`] : []),
    ...(losses.length > 0 && !allowDestructive
      ? [`These steps lose data:${bulletList(losses)}\nIf that is what you want, add --allow-destructive.`]
      : []),
  ];
  if (refusals.length > 0) throw new MigrationError(`No migration was written. ${refusals.join('\n')}`);
  if (drift.summaries.length === 0) return undefined;

  // What a revert drops is what the migration made, so there is no loss to point out.
  const undo = (await drift.undo()).map((step) => withGuard(step));
  const up = await resolveImpacts(connection, [...drift.assurances, ...steps]);
  const down = await resolveImpacts(connection, undo);
  const hazards = online ? new Map<MigrationStep, string>() : findHazards(up);
  const source = online
    ? renderOnlineMigration(...planOnline(up, down), destination.language)
    : renderMigration(renderSteps(up, hazards), renderSteps(down, findHazards(down)), destination.language);
  return {
    path: await save(destination, fullName, source, drift),
    summaries: drift.summaries,
    warnings: [...losses.map((loss) => `loses data: ${loss}`), ...warnings],
    hazards: [...hazards].map(([{ summary }, hazard]) => `${summary}: ${hazard}`),
  };
}

/** The step with its guard, if it has one, in place of its loss. */
const withGuard = ({ loss, ...step }: MigrationStep): MigrationStep =>
  loss?.guard ? { ...step, sql: [loss.guard, ...step.sql] } : step;

/** Counts the rows that steps would lose or fail on. A step that loses nothing here gets its guard, for other databases. */
async function assessDataLoss(
  connection: Connection,
  planned: readonly MigrationStep[],
): Promise<{ steps: MigrationStep[]; losses: string[]; warnings: string[] }> {
  const [steps, losses, warnings] = [[] as MigrationStep[], [] as string[], [] as string[]];
  for (const step of planned) {
    const { summary, loss, risk, warning } = step;
    const count = (rows: string): Promise<number> =>
      countRows(connection, rows).catch((error: unknown) => {
        if (error instanceof ConnectionError) throw error;
        warnings.push(`the step "${summary}" may fail: ${formatError(error)}`);
        return 0;
      });
    const unfit = risk ? await count(risk.rows) : 0;
    if (unfit > 0)
      warnings.push(
        `${formatRowCount(unfit)} ${risk!.message}, so the migration fails unless the values are changed first`,
      );
    const suspect = warning ? await count(warning.rows) : 0;
    if (suspect > 0) warnings.push(`${formatRowCount(suspect)} ${warning!.message}`);
    const lost = loss?.rows ? await count(loss.rows) : 0;
    if (loss?.guard && lost === 0) steps.push(withGuard(step));
    else {
      // An empty table here may be full in production.
      const size = loss?.rows === ALWAYS ? '' : ` (${formatRowCount(lost)})`;
      if (loss) losses.push([summary + size, ...(loss.hint ? [loss.hint] : [])].join('. '));
      steps.push(step);
    }
  }
  return { steps, losses, warnings };
}

/** Writes a migration to be filled in by hand, and returns its path. */
export async function createMigration(destination: Destination, name: string): Promise<string> {
  const body = ['  await knex.raw(``);'];
  return save(destination, await nextName(destination.folder, name), renderMigration(body, body, destination.language));
}

export async function save(
  { folder, language }: Destination,
  name: string,
  source: string,
  drift?: Drift,
): Promise<string> {
  const path = join(folder, `${name}.${language}`);
  await mkdir(folder, { recursive: true });
  await writeFile(path, source, { flag: 'wx' });
  try {
    if (drift)
      await Snapshot.read(folder).add(
        name,
        drift.ownership,
        drift.applied.map((applied) => applied.name),
      );
  } catch (error) {
    await rm(path);
    throw error;
  }
  return path;
}

/** The UTC time and the name, after every migration that the folder has, even when clocks differ. */
export async function nextName(folder: string, given: string): Promise<string> {
  const name = given.trim().normalize().replace(/\s+/g, '-');
  if (!/^[\p{L}\p{M}\p{N}_-]{1,60}$/u.test(name)) {
    throw new MigrationError(`"${given}" cannot name a migration. Use up to 60 letters, digits, spaces, - and _.`);
  }
  const now = BigInt(new Date().toISOString().replace(/\D/g, '').slice(0, 14));
  const last = BigInt(parseMigrationNumber((await listMigrations(folder))?.at(-1)?.name ?? '0'));
  return `${now > last ? now : last + 1n}_${name}`;
}
