// What a constraint or an index that is made anew takes over from the one before it.
import { quoteIdentifier, quoteLiteral } from '../../../util/strings';
import type { Pair, TablePair } from '../../compare/compare';
import {
  type CheckDescription,
  displayName,
  type ForeignKeyDescription,
  type IndexDescription,
  type KeyDescription,
  qualifiedName,
} from '../../describe/description';
import { alterTable } from '../ddl';
import { brief, exclusiveLock, type MigrationStep } from '../step';
import { stopIfFound } from './losses';

type Constraint = (KeyDescription | CheckDescription) &
  Partial<Pick<ForeignKeyDescription, 'timing' | 'onDeleteSets'> & Pick<IndexDescription, 'deferrable'>>;

const findReplaced = ({ primaryKey, indexes, checks, foreignKeys }: TablePair): Pair<Constraint>[] => [
  ...primaryKey.replaced,
  ...indexes.replaced,
  ...checks.replaced,
  ...foreignKeys.replaced,
];

/** Those that its definition cannot hold. */
export function restoreTraits(pair: TablePair): MigrationStep[] {
  const table = pair.to;
  return findReplaced(pair).flatMap(({ to: { name, traits = {} } }) => {
    const { comment, indexComment, clustered, replicaIdentity } = traits;
    const quoted = quoteIdentifier(name);
    const sql = [
      comment && `COMMENT ON CONSTRAINT ${quoted} ON ${qualifiedName(table)} IS ${quoteLiteral(comment)}`,
      indexComment && `COMMENT ON INDEX ${qualifiedName({ ...table, name })} IS ${quoteLiteral(indexComment)}`,
      clustered && alterTable(table, `CLUSTER ON ${quoted}`),
      replicaIdentity && alterTable(table, `REPLICA IDENTITY USING INDEX ${quoted}`),
    ].filter((statement) => typeof statement === 'string');
    if (sql.length === 0) return [];
    const summary = `give ${name} on ${displayName(table)} the comment and uses that it had`;
    // `synchronize` replaces a check that keeps its name, and nothing else.
    const additive = pair.checks.replaced.some(({ from, to }) => from.name === name && to.name === name);
    return [
      { summary, sql, additive, impact: { ...brief(exclusiveLock(table)), online: { finish: [{ summary, sql }] } } },
    ];
  });
}

/** A constraint that stays NOT VALID reads no rows, online or not. */
export function skipValidation(step: MigrationStep): MigrationStep {
  const { sql, impact } = step;
  if (sql.length !== 1 || !sql[0].endsWith(' NOT VALID') || !impact?.online) return step;
  const steps = impact.online.steps?.filter(({ summary }) => !summary.startsWith('validate '));
  // Only a hazard may have the name of a step that it replaces.
  const hazard = impact.online.replaces?.length ? impact.hazard : undefined;
  return { ...step, risk: undefined, impact: { locks: impact.locks, hazard, online: { ...impact.online, steps } } };
}

/** The traits go into the migration as they are here. It stops on a database where there are more. */
export function guardTraits(pair: TablePair): MigrationStep[] {
  const id = `${quoteLiteral(qualifiedName(pair.from))}::regclass`;
  const queries = findReplaced(pair).map(({ from: old }) => {
    const { traits = {} } = old;
    const differs = (catalog: string, oid: string, text = ''): string =>
      `obj_description(${oid}, '${catalog}') <> ${quoteLiteral(text)}`;
    const name = quoteLiteral(old.name);
    const isIndex = [...pair.primaryKey.removed, ...pair.indexes.removed].some((one) => one === old);
    const conditions = isIndex
      ? [
          !traits.parameters && 'reloptions IS NOT NULL',
          !traits.tablespace && 'reltablespace <> 0',
          !traits.clustered && 'indisclustered',
          !traits.replicaIdentity && 'indisreplident',
          !old.deferrable && 'NOT indimmediate',
          differs('pg_class', 'oid', traits.indexComment),
          differs(
            'pg_constraint',
            `(SELECT oid FROM pg_constraint WHERE (conrelid, conname) = (indrelid, relname))`,
            traits.comment,
          ),
        ]
      : [
          !traits.notValid && 'NOT convalidated',
          ...('sql' in old
            ? [!traits.noInherit && 'connoinherit']
            : [
                !old.timing && 'condeferrable',
                old.timing === 'DEFERRABLE' && 'condeferred',
                !traits.matchFull && `confmatchtype = 'f'`,
                !old.onDeleteSets && `to_jsonb(pg_constraint) ->> 'confdelsetcols' IS NOT NULL`,
              ]),
          differs('pg_constraint', 'oid', traits.comment),
        ];
    const rows = isIndex
      ? `pg_index JOIN pg_class ON oid = indexrelid WHERE indrelid = ${id} AND relname = ${name}`
      : `pg_constraint WHERE conrelid = ${id} AND conname = ${name}`;
    return `SELECT ${quoteLiteral(`the options or the comment of ${old.name}`)} FROM ${rows}\n      AND (${conditions.filter(Boolean).join(' OR ')})`;
  });
  if (queries.length === 0) return [];
  return [
    stopIfFound(
      `stop if what ${displayName(pair.from)} has made anew would lose options`,
      queries.join('\n    UNION '),
    ),
  ];
}
