/** Each one holds a plan in the memory of its server process. */
const STATEMENTS_PER_SESSION = 256;

export interface Prepared {
  readonly name: string;
  lastUse: number;
  /** The session's round of checks in which it was last known to fit the schema. */
  checkedIn: number;
}

/** An LRU cache of one session's prepared statements, keyed by their text. */
export class StatementCache {
  private readonly statements = new Map<string, Prepared>();
  private dropped?: string[];
  private clock = 0;

  find(text: string): Prepared | undefined {
    const prepared = this.statements.get(text);
    if (prepared) prepared.lastUse = ++this.clock;
    return prepared;
  }

  add(text: string): Prepared {
    if (this.statements.size >= STATEMENTS_PER_SESSION) {
      const [oldest] = [...this.statements].reduce((a, b) => (a[1].lastUse < b[1].lastUse ? a : b));
      this.drop(oldest);
    }
    const prepared = { name: `heirloom_${++this.clock}`, lastUse: this.clock, checkedIn: 0 };
    this.statements.set(text, prepared);
    return prepared;
  }

  drop(text: string): void {
    const prepared = this.statements.get(text);
    if (!prepared) return;
    this.statements.delete(text);
    (this.dropped ??= []).push(prepared.name);
  }

  /** The names that the server has yet to be told to forget. */
  takeDropped(): string[] | undefined {
    const names = this.dropped;
    this.dropped = undefined;
    return names;
  }
}
