// Each statement holds a parse tree and a plan in the memory of its server process, about 100 times its text in size.
const MAX_STATEMENTS = 256;
const MAX_CHARACTERS = 250_000;

/** A longer statement would push too many others out, and is not prepared. */
export const MAX_PREPARED_LENGTH = MAX_CHARACTERS / 10;

export interface Prepared {
  readonly name: string;
  lastUse: number;
  runs: number;
  /** What was last found out about its generic plan. It outlasts a new preparation. */
  readonly review: { indexed: boolean; runs: number };
  /** For each parameter, the widest kind of value that it has taken in a transaction. */
  widths?: readonly number[];
  /** The session's round of checks in which it was last known to fit the schema. */
  checkedIn: number;
}

/** An LRU cache of one session's prepared statements, keyed by their text. */
export class StatementCache {
  private readonly statements = new Map<string, Prepared>();
  private dropped?: string[];
  private clock = 0;
  private characters = 0;

  find(text: string): Prepared | undefined {
    const prepared = this.statements.get(text);
    if (prepared) prepared.lastUse = ++this.clock;
    return prepared;
  }

  /** Replaces the statement with this text, if there is one. */
  add(text: string): Prepared {
    const review = this.statements.get(text)?.review ?? { indexed: false, runs: 0 };
    this.drop(text);
    this.characters += text.length;
    while (this.statements.size >= MAX_STATEMENTS || this.characters > MAX_CHARACTERS) {
      const [oldest] = [...this.statements].reduce((a, b) => (a[1].lastUse < b[1].lastUse ? a : b));
      this.drop(oldest);
    }
    const prepared = { name: `heirloom_${++this.clock}`, lastUse: this.clock, runs: 0, review, checkedIn: 0 };
    this.statements.set(text, prepared);
    return prepared;
  }

  drop(text: string): void {
    const prepared = this.statements.get(text);
    if (!prepared) return;
    this.statements.delete(text);
    this.characters -= text.length;
    this.closeLater([prepared.name]);
  }

  closeLater(names: readonly string[]): void {
    (this.dropped ??= []).push(...names);
  }

  /** The names that the server has yet to be told to forget. */
  takeDropped(): string[] | undefined {
    const names = this.dropped;
    this.dropped = undefined;
    return names;
  }
}

/**
 * PostgreSQL keeps the parameter types that it inferred when it prepared a statement, also after a column has been
 * widened. Gives the new `widths` if a value needs a wider type than the statement is known to have.
 */
export function widenedBy(values: readonly (string | null)[], known: readonly number[] = []): number[] | undefined {
  if (values.every((value, at) => measureWidth(value) <= (known[at] ?? 0))) return undefined;
  return values.map((value, at) => Math.max(measureWidth(value), known[at] ?? 0));
}

/** 0 fits a smallint, 1 an integer, 2 a bigint, and 3 none of them. */
function measureWidth(value: string | null): number {
  if (value === null) return 0;
  if (!/^-?\d{1,19}$/.test(value)) return 3;
  const size = Math.abs(Number(value));
  return size < 2 ** 15 ? 0 : size < 2 ** 31 ? 1 : size < 2 ** 63 ? 2 : 3;
}
