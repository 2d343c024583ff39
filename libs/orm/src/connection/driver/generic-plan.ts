// Planning a list of a thousand keys takes as long as reading their rows, so a generic plan is kept where it is safe.
import type { Client, QueryResult } from 'pg';

interface PlanNode {
  readonly 'Total Cost': number;
  readonly 'Relation Name'?: string;
  readonly 'Index Cond'?: string;
  readonly 'Recheck Cond'?: string;
  readonly Plans?: readonly PlanNode[];
}

/** In the planner's units: a lookup of one row, or a table of a few pages. */
const SMALL_SCAN_COST = 12;

/**
 * Whether the generic plan of a prepared statement looks up its one value in an index, and reads no larger table in
 * full. Its work then follows the rows that it finds, however rare or frequent the keys are. Not for use in a transaction.
 */
export async function hasIndexedGenericPlan(client: Client, name: string): Promise<boolean> {
  const text = `SET LOCAL plan_cache_mode = force_generic_plan; EXPLAIN (FORMAT JSON) EXECUTE ${name}(NULL)`;
  // pg gives one result for each statement.
  const [, { rows }] = (await client.query({
    text,
    rowMode: 'array',
    types: { getTypeParser: () => String },
  })) as unknown as QueryResult<[string]>[];
  const [{ Plan: plan }] = JSON.parse(rows[0][0]) as [{ Plan: PlanNode }];
  const scans = flatten(plan).filter((node) => node['Relation Name'] !== undefined);
  const lookup = (scan: PlanNode): string | undefined => scan['Index Cond'] ?? scan['Recheck Cond'];
  return (
    scans.some((scan) => lookup(scan)?.includes('$1')) &&
    scans.every((scan) => lookup(scan)?.includes('$1') || scan['Total Cost'] <= SMALL_SCAN_COST)
  );
}

function flatten(node: PlanNode): PlanNode[] {
  return [node, ...(node.Plans ?? []).flatMap(flatten)];
}
