// One database of the interference test: the caller's rows, and maybe rows that the caller must never notice.
import { Column, Current, Derived, ManyToMany, ManyToOne, Model, OneToMany } from 'nestjs-heirloom';
import type { Generated, Many, ModelOptions, Orm, OrmOptions, Ref } from 'nestjs-heirloom';
import { Client } from 'pg';
import { afterFile } from '../../support/cleanup';
import { openOrm, ordinaryRole, scratchDatabase } from '../../support/database';

export type Guard = 'tenant' | 'scope';

/** The others' keys lie above this one. No call gives such a key to a new row. */
export const THEIRS = 1000;

const [OLD_KEY, NEW_KEY] = [1, 2].map((byte) => Buffer.alloc(32, byte).toString('base64'));

function defineModels(guard: Guard) {
  const rule: ModelOptions =
    guard === 'tenant' ? { tenant: 'owner' } : { scope: { read: { owner: Current('tenant') } } };

  @Model({ abstract: true, softDelete: 'deletedAt', ...rule })
  abstract class Owned {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @Column('integer', { default: Current('tenant') }) owner!: Generated<number>;
    @Column('string', { unique: true }) name!: string;
    @Column('integer', { default: 0 }) size!: Generated<number>;
    @Column('datetime', { nullable: true }) deletedAt!: Date | null;
  }

  @Model()
  class Label extends Owned {}

  @Model()
  class Project extends Owned {
    @OneToMany(() => Task, 'project') tasks!: Many<Task>;
    @ManyToMany(() => Label, { relatedName: 'projects' }) labels!: Many<Label>;
    @Derived({ sum: 'tasks.size' }) total!: Derived<number>;
    @Derived({ list: 'labels.name' }) labelNames!: Derived<string[]>;
  }

  @Model({ inheritance: 'joined' })
  class Task extends Owned {
    @Column('integer', { version: true }) version!: Generated<number>;
    @Column('string', { encrypt: true, default: 'secret' }) secret!: Generated<string>;
    @ManyToOne(() => Project, { nullable: true }) project!: Ref<Project> | null;
  }

  @Model()
  class Bug extends Task {
    @Column('integer', { default: 1 }) severity!: Generated<number>;
  }

  @Model({ proxy: true, where: { size: 1 } })
  class SmallProject extends Project {}

  @Model()
  class Account {
    @Column('integer', { primaryKey: true }) id!: Generated<number>;
    @ManyToMany(() => Project, { relatedName: 'watchers' }) watched!: Many<Project>;
    @Derived({ count: 'watched' }) watchCount!: Derived<number>;
  }

  return { Label, Project, SmallProject, Task, Bug, Account };
}

export type Models = ReturnType<typeof defineModels>;

export interface Setting {
  readonly guard: Guard;
  readonly rowLevelSecurity?: boolean;
}

export class World {
  private constructor(
    readonly orm: Orm,
    readonly models: Models,
    private readonly admin: Client,
  ) {}

  static async open({ guard, rowLevelSecurity }: Setting, withOthers: boolean): Promise<World> {
    const { url } = await scratchDatabase();
    const models = defineModels(guard);
    const open = async (options: OrmOptions) => openOrm(Object.values(models), options);
    const options = { url: rowLevelSecurity ? await ordinaryRole(url) : url, rowLevelSecurity };
    const seeding = await open({ ...options, encryptionKeys: [OLD_KEY] });
    await seed(seeding, models, guard, withOthers);
    const admin = new Client(url);
    await admin.connect();
    afterFile(() => admin.end());
    for (const { name, sql } of seeding.catalog.tables)
      await admin.query(`CREATE TEMP TABLE "seed_${name}" AS TABLE ${sql}`);
    return new World(await open({ ...options, encryptionKeys: [NEW_KEY, OLD_KEY] }), models, admin);
  }

  async reset(): Promise<void> {
    const refill = this.orm.catalog.tables.map(
      ({ name, sql }) => `DELETE FROM ${sql}; INSERT INTO ${sql} OVERRIDING SYSTEM VALUE TABLE "seed_${name}";`,
    );
    const restart = "SELECT setval(oid, 10) FROM pg_class WHERE relkind = 'S'";
    await this.admin.query(`SET session_replication_role = replica; ${refill.join(' ')} ${restart}`);
  }

  /** Each row that has one of the others' keys, with the transaction that last wrote it. */
  async theirRows(): Promise<string[]> {
    const selects = this.orm.catalog.tables.map(
      ({ name, sql, primaryKey }) =>
        `SELECT '${name} ' || xmin || t::text AS row FROM ${sql} t WHERE greatest(${primaryKey.map((column) => column.sql).join()}) > ${THEIRS}`,
    );
    return (await this.admin.query(`${selects.join(' UNION ALL ')} ORDER BY 1`)).rows.map(({ row }) => row);
  }
}

async function seed(orm: Orm, { Label, Project, Task, Bug, Account }: Models, guard: Guard, withOthers: boolean) {
  const fill = async (base: number, prefix: string) => {
    const rows = ['a', 'b', 'c'].map((name, at) => ({ id: base + at + 1, name: prefix + name, size: at }));
    await orm.repository(Label).insert(rows);
    await orm.repository(Project).insert(rows);
    await orm.repository(Task).insert(rows.slice(0, 2).map((row) => ({ ...row, project: base + 1 })));
    await orm.repository(Bug).insert({ ...rows[2], project: base + 2 });
    await orm
      .repository(Project)
      .related(base + 1, 'labels')
      .add([base + 1, base + 2]);
    await orm
      .repository(Account)
      .related(1, 'watched')
      .add([base + 1, base + 3]);
    await orm.repository(Task).delete(base + 2);
  };
  await orm.repository(Account).insert([{}, {}]);
  await orm.withContext({ tenant: 1 }, () => fill(0, ''));
  if (!withOthers) return;
  // Tenants have the same unique values. A scope cannot hide that one is taken.
  await orm.withContext({ tenant: 2 }, () => fill(THEIRS, guard === 'tenant' ? '' : 'their '));
  if (guard === 'tenant') return;
  await orm.unscoped(async () => {
    await orm.repository(Task).updateMany({ id: THEIRS + 1 }, { project: 1 });
    await orm
      .repository(Project)
      .related(1, 'labels')
      .add(THEIRS + 1);
    await orm
      .repository(Label)
      .related(2, 'projects' as never)
      .add((THEIRS + 2) as never);
  });
}
