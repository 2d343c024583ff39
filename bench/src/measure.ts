export interface Spread {
  readonly median: number;
  /** The first and the third quartile. */
  readonly low: number;
  readonly high: number;
}

export type Work = (iteration: number) => unknown;

export const ROUNDS = Number(process.env.ROUNDS ?? 21);
const PACE = { warmUpMs: 700, leadInMs: 40, turnMs: 120 };

/** The entries that a list such as SCENARIOS names a part of, or all without one. */
export const chosen = <T>(all: Record<string, T>, list: string | undefined, always = ''): [string, T][] =>
  Object.entries(all).filter(
    ([name]) => name === always || !list || list.split(',').some((part) => name.includes(part)),
  );

export function spreadOf(samples: readonly number[]): Spread {
  const sorted = samples.toSorted((left, right) => left - right);
  const at = (share: number): number => sorted[Math.round((sorted.length - 1) * share)];
  return { median: at(0.5), low: at(0.25), high: at(0.75) };
}

/** Milliseconds for one call, over at least `duration`. */
async function timeOf(work: Work, duration: number): Promise<number> {
  const started = performance.now();
  let calls = 0;
  do await work(calls++);
  while (performance.now() - started < duration);
  return (performance.now() - started) / calls;
}

function shuffled(names: readonly string[]): string[] {
  const rest = [...names];
  return names.map(() => rest.splice(Math.floor(Math.random() * rest.length), 1)[0]);
}

/** Each contender's time in each round. The contenders take turns, in a new order each round. */
export async function race(
  works: Record<string, Work>,
  beforeTurn?: () => Promise<unknown>,
  { warmUpMs, leadInMs, turnMs } = PACE,
): Promise<Record<string, number[]>> {
  const names = Object.keys(works);
  const times = Object.fromEntries(names.map((name) => [name, [] as number[]]));
  for (const name of names) await timeOf(works[name], warmUpMs);
  for (let round = 0; round < ROUNDS; round++) {
    for (const name of shuffled(names)) {
      await beforeTurn?.();
      // The collection of another's garbage, and the cold caches that it leaves, fall into the lead-in.
      await timeOf(works[name], leadInMs);
      times[name].push(await timeOf(works[name], turnMs));
    }
  }
  return times;
}

/** Ratios within each round, which cancels a machine's slow moments. */
export function ratioOf(times: readonly number[], base: readonly number[]): Spread {
  return spreadOf(times.map((time, round) => time / base[round]));
}

export function format({ median, low, high }: Spread, digits = 2): string {
  return `${median.toFixed(digits)} (${low.toFixed(digits)}–${high.toFixed(digits)})`;
}

export function printTable(title: string, [head, ...rows]: readonly (readonly (string | number)[])[]): void {
  const line = (cells: readonly (string | number)[]): string => `| ${cells.join(' | ')} |`;
  console.log([`\n${title}\n`, line(head), line(head.map(() => '---')), ...rows.map(line)].join('\n'));
}
