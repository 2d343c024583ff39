// Lends introspection the names and classes of a TypeORM project.
import { ConfigurationError } from '../../../errors';
import type { TableDescription } from '../../describe/description';
import { bulletList } from '../../migration-error';
import type { ClassDraft, ModelDraft, TableOrigin } from '../draft';
import type { NamePool } from '../names';
import type { Origin } from '../origin';
import type { LinkPair } from '../relation-fields';
import { extractBaseClasses } from './base-classes';
import { EntityClasses } from './classes';
import { Decisions, listBehaviour } from './decisions';
import { EntityTable } from './entity-table';
import { rootOf, type TypeOrmProject } from './metadata';

export class TypeOrmOrigin implements Origin {
  private readonly decisions = new Decisions();

  constructor(private readonly project: TypeOrmProject) {}

  selectTables(tables: readonly TableDescription[], defaultSchema: string): Map<TableDescription, TableOrigin> {
    const selected = new Map<TableDescription, EntityTable>();
    const missing: string[] = [];
    // A join table may be an entity too, which then names it.
    const roots = this.project.entities
      .filter((entity) => rootOf(entity) === entity)
      .sort((left, right) => Number(left.tableType === 'junction') - Number(right.tableType === 'junction'));
    for (const root of roots) {
      const { name, tableName, schema = defaultSchema } = root;
      const table = tables.find((one) => one.name === tableName && (one.schema ?? defaultSchema) === schema);
      const earlier = table && selected.get(table);
      if (!table) missing.push(`${name}: ${schema}.${tableName}`);
      else if (!earlier) selected.set(table, new EntityTable(root, table, this.project, tables));
      else if (root.tableType !== 'junction') {
        this.decisions.add(name, `is left out, because ${earlier.root.name} has its table. Make it a proxy of that.`);
      }
    }
    if (missing.length === 0) return selected;
    throw new ConfigurationError(
      `Nothing was written, because the database lacks the tables of these entities:${bulletList(missing)}\n` +
        "Run TypeORM's migrations first, or set DATABASE_URL to a database that has them.",
    );
  }

  arrange(
    models: readonly ModelDraft[],
    links: ReadonlyMap<ModelDraft, LinkPair>,
    classNames: NamePool,
  ): ClassDraft[][] {
    const { project, decisions } = this;
    const classes = new EntityClasses(models, links, classNames, decisions);
    const bases = extractBaseClasses(classes.all, project, classNames, decisions);
    for (const { origin } of models) listBehaviour(origin as EntityTable, decisions);
    for (const name of project.subscribers)
      decisions.add(name, 'is a subscriber, and is not copied. Write it with @OnModelEvent.');
    const local = models.filter(({ table }) => table.columns.some(({ type }) => /^timestamp.* without /.test(type)));
    if (local.length > 0) {
      decisions.add(
        'Timestamps without a time zone',
        "are now taken as UTC, where TypeORM took the process's zone. If that was another, convert the stored values.",
      );
    }
    // A hierarchy is one file, so that no circle of imports can load a child before its parent.
    const files = models.map((model) =>
      classes.all
        .filter((one) => one.model === model)
        .map((one) => ({ parent: bases.parents.get(one), ...classes.toDraft(one) })),
    );
    return [...bases.drafts.map((draft) => [draft]), ...files];
  }

  /** What a person has to look at, once the models are arranged. */
  listDecisions(): string[] {
    return this.decisions.list();
  }
}
