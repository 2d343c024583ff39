// Row-level security. Policies that the user wrote are never touched.
import { quoteLiteral } from '../../util/strings';
import type { TablePair } from '../compare/compare';
import { displayName, qualifiedName, type RowSecurity, type TableDescription } from '../describe/description';
import { FALLBACK_POLICY, hasOwnPolicy, TENANT_POLICY } from '../describe/tenants';
import { alterTable } from './ddl';
import { brief, exclusiveLock, type Impact, type MigrationStep, NO_LOCK } from './step';

const OFF: RowSecurity = { enabled: false, forced: false, fallback: false };

const impactOn = (table: TableDescription): Impact => brief(exclusiveLock(table));
const slot = (table: TableDescription): string => `policy on ${qualifiedName(table)}`;
const dropPolicy = (table: TableDescription, name: string): string => `DROP POLICY ${name} ON ${qualifiedName(table)}`;

function createPolicy(table: TableDescription, name: string, kind: string, condition: string): string {
  return `CREATE POLICY ${name} ON ${qualifiedName(table)} AS ${kind}\nUSING (${condition})\nWITH CHECK (${condition})`;
}

/** It looks for the user's policies as each statement runs, so that one added later counts at once. */
function addFallback(table: TableDescription): MigrationStep {
  const others = `polrelid = ${quoteLiteral(qualifiedName(table))}::regclass AND polpermissive AND polname <> '${FALLBACK_POLICY}'`;
  const condition = `NOT EXISTS (SELECT FROM pg_catalog.pg_policy WHERE ${others})`;
  const sql = [createPolicy(table, FALLBACK_POLICY, 'PERMISSIVE', condition)];
  return {
    summary: `add policy ${FALLBACK_POLICY} on ${displayName(table)}`,
    sql,
    impact: impactOn(table),
    additive: true,
  };
}

/** First of all steps: a policy pins its column's type, and without the fallback no step would find a row. */
export function loosenPolicies({ from, to, columns, samePolicy }: TablePair): MigrationStep[] {
  const [old, wanted] = [from.rowSecurity ?? OFF, to.rowSecurity ?? OFF];
  const steps = wanted.fallback && !old.fallback ? [addFallback(from)] : [];
  if (old.condition === undefined || samePolicy) return steps;
  const isRetyped = columns.kept.some((pair) => pair.retyped && pair.to.name === to.tenant);
  const additive = wanted.condition !== undefined && !isRetyped;
  const summary = `drop policy ${TENANT_POLICY} on ${displayName(from)}`;
  return [
    ...steps,
    {
      summary,
      sql: [dropPolicy(from, TENANT_POLICY)],
      impact: impactOn(from),
      additive,
      drops: additive ? undefined : slot(to),
    },
  ];
}

/** Last of all steps, under the table's new name. */
export function finishPolicies({ from, to, samePolicy }: TablePair): MigrationStep[] {
  const [old, wanted] = [from.rowSecurity ?? OFF, to.rowSecurity ?? OFF];
  const drop = {
    summary: `drop policy ${FALLBACK_POLICY} on ${displayName(to)}`,
    sql: [dropPolicy(to, FALLBACK_POLICY)],
    impact: impactOn(to),
  };
  return [
    ...(samePolicy ? [] : addTenantPolicy(to)),
    ...(old.fallback && !wanted.fallback ? [drop] : []),
    ...switchRowSecurity(to, old, wanted),
  ];
}

export function addPolicies(table: TableDescription): MigrationStep[] {
  if (!hasOwnPolicy(table)) return [];
  const wanted = table.rowSecurity!;
  const fallback = wanted.fallback ? [addFallback(table)] : [];
  const steps = [...fallback, ...addTenantPolicy(table), ...switchRowSecurity(table, OFF, wanted)];
  return steps.map((step) => ({ ...step, impact: NO_LOCK }));
}

function addTenantPolicy(table: TableDescription): MigrationStep[] {
  const condition = table.rowSecurity?.condition;
  if (condition === undefined) return [];
  const sql = [createPolicy(table, TENANT_POLICY, 'RESTRICTIVE', condition)];
  return [
    {
      summary: `add policy ${TENANT_POLICY} on ${displayName(table)}`,
      sql,
      impact: impactOn(table),
      additive: true,
      makes: slot(table),
    },
  ];
}

function switchRowSecurity(table: TableDescription, old: RowSecurity, wanted: RowSecurity): MigrationStep[] {
  const actions = [
    ...(old.enabled === wanted.enabled ? [] : [wanted.enabled ? 'ENABLE' : 'DISABLE']),
    ...(old.forced === wanted.forced ? [] : [wanted.forced ? 'FORCE' : 'NO FORCE']),
  ];
  if (actions.length === 0) return [];
  const additive = wanted.enabled && wanted.forced;
  const sql = [alterTable(table, actions.map((action) => `${action} ROW LEVEL SECURITY`).join(', '))];
  return [
    {
      summary: `${additive ? 'enforce' : 'stop enforcing'} row-level security on ${displayName(table)}`,
      sql,
      impact: impactOn(table),
      additive,
    },
  ];
}
