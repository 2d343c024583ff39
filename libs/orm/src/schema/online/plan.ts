// Plain steps in, the steps of an online migration out.
import { bulletList, MigrationError } from '../migration-error';
import type { MigrationStep, OnlineForm, OnlineStep } from '../steps/step';
import { describeHazard, impactOf } from './hazards';

/** `parts` are the changes that share the opening transaction. */
export type PlannedStep = OnlineStep & { readonly parts?: readonly MigrationStep[] };

const formOf = (step: MigrationStep): OnlineForm => step.impact?.online ?? { start: step.sql };

export function planOnline(
  up: readonly MigrationStep[],
  down: readonly MigrationStep[],
): [PlannedStep[], PlannedStep[]] {
  const [forth, back] = [up, down].map(withoutReplaced);
  const refusals = findRefusals(forth);
  if (refusals.length > 0) {
    throw new MigrationError(`No migration was written. These steps have no online form:${bulletList(refusals)}`);
  }
  const refusalsBack = findRefusals(back);
  if (refusalsBack.length > 0) {
    throw new MigrationError(
      `No migration was written. These steps of its revert have no online form:${bulletList(refusalsBack)}\n` +
        'Or generate the change that they undo without --online, in a migration of its own.',
    );
  }
  const leftovers = forth.flatMap((step) => formOf(step).leftovers ?? []);
  return [
    arrange(forth),
    arrange([{ summary: 'remove what an unfinished up may have left', sql: leftovers }, ...back]),
  ];
}

function withoutReplaced(steps: readonly MigrationStep[]): MigrationStep[] {
  const replaced = new Set(steps.flatMap((step) => formOf(step).replaces ?? []));
  // A successor may have the name of what it replaces.
  return steps.filter(
    ({ drops, makes, impact }) =>
      impact?.hazard || impact?.online?.replaces?.length || !replaced.has(drops ?? makes ?? ''),
  );
}

function findRefusals(steps: readonly MigrationStep[]): string[] {
  const nameIn = (slot = ''): string | undefined => /"(?:[^"]|"")*"$/.exec(slot)?.[0];
  const droppedLast = steps.flatMap((step) => (formOf(step).finish && nameIn(step.drops)) ?? []);
  return steps.flatMap((step) => {
    const impact = impactOf(step);
    if (impact.hazard !== undefined && !impact.online)
      return [`${step.summary}: ${describeHazard(impact)}. ${impact.wayRound}`];
    if (!droppedLast.includes(nameIn(step.makes) ?? '')) return [];
    return [`${step.summary}: an index that is dropped last has that name. Choose another, or take two migrations.`];
  });
}

/** All that is brief shares the first transaction, so that the app never sees a policy or a key half replaced. */
function arrange(steps: readonly MigrationStep[]): PlannedStep[] {
  const parts = steps
    .map((step) => ({ ...step, sql: formOf(step).start ?? [] }))
    .filter(({ sql, loss }) => sql.length > 0 || loss);
  const sql = parts.flatMap((part) => part.sql);
  const summary = parts.length === 1 ? parts[0].summary : `make ${parts.length} brief changes`;
  return [
    ...(sql.length > 0 ? [{ summary, sql, parts }] : []),
    ...steps.flatMap((step) => formOf(step).steps ?? []),
    ...steps.flatMap((step) => formOf(step).finish ?? []),
  ];
}
