// Random rows, and what one caller sees of them as objects in memory.
import type { Orm } from 'nestjs-heirloom';
import { loose, pluck } from '../support';

export const NUMBERS = [1, 2, 3];
export const TEXTS = ['a', 'A', 'a_', 'ab', 'b%'];
const SPECS = [null, {}, { a: null }, { a: true }, { a: 1 }, { a: 'ab' }, { a: 2, b: { c: 'a' } }, { a: 3, b: 2 }];

export const CALLERS = [
  { user: 2, team: [1, 3], admin: false },
  { user: 1, team: [2], admin: true },
  { user: null, team: [], admin: false },
].flatMap((context) => [false, true].map((withDeleted) => ({ context, withDeleted })));
export type Caller = (typeof CALLERS)[number];

/** Rows hold the ids of their related rows. */
export type World = Record<'Site' | 'Program' | 'Asset' | 'Install' | 'Loan', any[]>;

export function makeWorld(seed: number): World {
  let state = (Math.abs(seed) % 2147483646) + 1;
  const pick = <T>(list: T[]): T => list[(state = (state * 48271) % 2147483647) % list.length];
  const some = <T>(list: T[]) => list.filter(() => pick([true, false, false]));
  const rows = (count: number, make: (id: number) => object): any[] =>
    Array.from({ length: count }, (_, at) => ({ id: at + 1, ...make(at + 1) }));
  const deletedIf = (deleted: boolean) => ({ deletedAt: deleted ? new Date(0) : null });

  const Site = rows(6, (id) => ({
    name: pick(TEXTS),
    floors: pick([null, [], [1], [1, 2], [3, 2]]),
    parent: id === 1 ? null : Math.floor(id / 2),
    ...deletedIf(id === 3),
  }));
  const Program = rows(5, (id) => ({ name: TEXTS[id % 2], release: Math.ceil(id / 2) }));
  const Asset = rows(24, (id) => {
    const type = ['Asset', 'Laptop', "gamer's", 'Desk'][id % 4];
    const laptop = { ram: pick(NUMBERS), serial: pick([null, ...TEXTS]) };
    const own = {
      Laptop: laptop,
      "gamer's": { ...laptop, gpu: 'x' },
      Desk: { serial: pick([null, ...TEXTS]), docked: pick([null, id - 1, id - 2]) },
    }[type];
    return {
      type,
      label: `${pick(TEXTS)}${id}`,
      value: pick([null, ...NUMBERS]),
      specs: pick(SPECS),
      site: pick([null, 2, 3, 4, 6]),
      ...deletedIf(id % 5 === 0),
      ...own,
    };
  });
  const laptops = pluck(
    Asset.filter((row) => 'ram' in row),
    'id',
  );
  const Install = laptops
    .flatMap((laptop) => some(Program).map(({ id }) => ({ laptop, program: id })))
    .map((link, at) => ({ ...link, ...deletedIf(at % 5 === 0) }));
  const Loan = rows(10, () => ({
    laptop: pick([null, ...laptops.slice(0, 7)]),
    program: pick([null, 1, 2, 3]),
    extras: pluck(some(Asset), 'id'),
  }));
  return { Site, Program, Asset, Install, Loan };
}

export async function store(orm: Orm, classes: Record<string, any>, world: World): Promise<void> {
  const keyOf = ({ name, release }: any) => ({ name, release });
  for (const [model, rows] of Object.entries(world)) {
    const inputs = rows.map((row) => (row.program ? { ...row, program: keyOf(world.Program[row.program - 1]) } : row));
    for (const input of inputs) await loose(orm, classes[model]).insert(input);
  }
  await orm.sql`ANALYZE`;
}

/** Each model's visible rows, linked to each other. A row has its caller's `context`, and itself as it is `stored`. */
export function viewOf(world: World, { context, withDeleted }: Caller): Record<string, any[]> {
  const visible = (rows: any[]) =>
    rows.filter((row) => withDeleted || !row.deletedAt).map((stored) => ({ ...stored, stored, context }));
  const [Site, Program, Asset, Install, Loan] = Object.values(world).map(visible);
  const [Laptop, Desk] = [Asset.filter((row) => 'ram' in row), Asset.filter((row) => row.type === 'Desk')];
  const Workstation = Laptop.filter((row) => row.ram > 1);

  const one = (rows: any[], id: number | null) => rows.find((row) => row.id === id) ?? null;
  const holding = (rows: any[], field: string, { id }: any) =>
    rows.filter((row) => [row.stored[field]].flat().includes(id));
  const installed = (laptop: any, program: any) =>
    Install.some((link) => link.laptop === laptop.id && link.program === program.id);
  const relate = (rows: any[], relations: (row: any) => object) =>
    rows.forEach((row) => Object.assign(row, relations(row)));
  relate(Site, (row) => ({
    parent: one(Site, row.parent),
    children: holding(Site, 'parent', row),
    assets: holding(Asset, 'site', row),
    laptops: holding(Laptop, 'site', row),
    workstations: holding(Workstation, 'site', row),
  }));
  relate(Program, (row) => ({
    laptops: Laptop.filter((laptop) => installed(laptop, row)),
    loans: holding(Loan, 'program', row),
  }));
  relate(Asset, (row) => ({ site: one(Site, row.site), lentWith: holding(Loan, 'extras', row) }));
  relate(Laptop, (row) => ({
    programs: Program.filter((program) => installed(row, program)),
    loans: holding(Loan, 'laptop', row),
    desk: holding(Desk, 'docked', row)[0] ?? null,
  }));
  relate(Desk, (row) => ({ docked: one(Laptop, row.docked) }));
  relate(Loan, (row) => ({
    laptop: one(Laptop, row.laptop),
    program: one(Program, row.program),
    extras: Asset.filter((asset) => row.extras.includes(asset.id)),
  }));
  return { Site, Program, Asset, Laptop, Workstation, Desk, Loan };
}
