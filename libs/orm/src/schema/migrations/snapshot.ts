// snapshot.json: what the models owned after each generated migration. Later versions must read it.
import { rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { isRecord } from '../../util/objects';
import type { Ownership, TableRecord } from '../describe/ownership';
import { MigrationError, formatError } from '../migration-error';
import { readText } from '../read-text';

const FORMAT = 1;

/** What one migration changed, by id. Null marks what the models no longer own. */
interface Entry {
  readonly tables?: Readonly<Record<string, TableRecord | null>>;
  readonly enums?: Readonly<Record<string, true | null>>;
  /** The extensions that it creates. */
  readonly extensions?: readonly string[];
}

/** The number that a migration's name starts with. The rest of the name is the user's to change. */
export const parseMigrationNumber = (name: string): string => /^\d*/.exec(name)![0];

/** Entries are kept per migration, so that one that is reverted, or deleted to be generated again, no longer counts. */
export class Snapshot {
  private constructor(
    private readonly path: string,
    private readonly entries: Readonly<Record<string, Entry>>,
  ) {}

  static read(folder: string): Snapshot {
    const path = join(folder, 'snapshot.json');
    const broken = (reason: string): MigrationError =>
      new MigrationError(
        `Cannot read ${path}: ${reason}. Restore it from version control; after a merge, keep the entries of both sides.`,
      );
    let content: unknown;
    try {
      content = JSON.parse(readText(path));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return new Snapshot(path, {});
      throw broken(formatError(error));
    }
    if (!isRecord(content) || typeof content.format !== 'number') throw broken('it states no format');
    if (content.format > FORMAT)
      throw new MigrationError(`${path} was written by a newer nestjs-heirloom. Upgrade to read it.`);
    const { migrations } = content;
    if (!isRecord(migrations) || !Object.values(migrations).every(isEntry)) throw broken('its entries are damaged');
    return new Snapshot(path, migrations as Record<string, Entry>);
  }

  ownershipAfter(applied: readonly string[]): Ownership {
    const numbers = new Set(applied.map(parseMigrationNumber));
    const tables = new Map<string, TableRecord>();
    const enums = new Set<string>();
    const extensions = new Set<string>();
    for (const name of Object.keys(this.entries).sort()) {
      if (!numbers.has(parseMigrationNumber(name))) continue;
      for (const [id, record] of Object.entries(this.entries[name].tables ?? {})) {
        if (record) tables.set(id, record);
        else tables.delete(id);
      }
      for (const [id, owned] of Object.entries(this.entries[name].enums ?? {})) {
        if (owned) enums.add(id);
        else enums.delete(id);
      }
      for (const extension of this.entries[name].extensions ?? []) extensions.add(extension);
    }
    return { tables, enums, extensions };
  }

  /** Adds the entry of a new migration, and forgets those of migrations that are not among the applied ones. */
  async add(name: string, after: Ownership, applied: readonly string[]): Promise<void> {
    const before = this.ownershipAfter(applied);
    const owned = ({ enums }: Ownership): Map<string, true> => new Map([...enums].map((id) => [id, true]));
    const extensions = [...after.extensions].filter((extension) => !before.extensions.has(extension));
    const entry: Entry = {
      tables: changes(before.tables, after.tables),
      enums: changes(owned(before), owned(after)),
      extensions: extensions.length > 0 ? extensions : undefined,
    };
    const numbers = new Set(applied.map(parseMigrationNumber));
    const kept = Object.entries(this.entries).filter(([other]) => numbers.has(parseMigrationNumber(other)));
    const content = { format: FORMAT, migrations: Object.fromEntries([...kept, [name, entry]]) };
    await writeFile(`${this.path}.new`, `${compactJson(content)}\n`);
    await rename(`${this.path}.new`, this.path);
  }
}

/** Short lists of names take one line. */
function compactJson(content: unknown): string {
  return JSON.stringify(content, null, 2).replace(
    /^(.*\[)\n((?: *".*\n)+) *(\].*)$/gm,
    (whole, start: string, items: string, end: string) => {
      const line = `${start}${items.trim().replace(/\n */g, ' ')}${end}`;
      return line.length <= 120 ? line : whole;
    },
  );
}

function isEntry(entry: unknown): boolean {
  const isTable = (record: unknown): boolean =>
    record === null ||
    (isRecord(record) && [record.constraints, record.detailed ?? [], record.collated ?? []].every(Array.isArray));
  return isRecord(entry) && Array.isArray(entry.extensions ?? []) && Object.values(entry.tables ?? {}).every(isTable);
}

function changes<T>(
  before: ReadonlyMap<string, T>,
  after: ReadonlyMap<string, T>,
): Record<string, T | null> | undefined {
  const changed = [...new Set([...before.keys(), ...after.keys()])]
    .filter((id) => JSON.stringify(before.get(id)) !== JSON.stringify(after.get(id)))
    .sort();
  return changed.length > 0 ? Object.fromEntries(changed.map((id) => [id, after.get(id) ?? null])) : undefined;
}
