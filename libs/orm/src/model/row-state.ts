// What the repository knows about rows and lists, for the layers below it.

const trimmedLists = new WeakSet<readonly unknown[]>();

/** Records that a to-many list may lack some of its rows, because `Scoped` gave it a `where`, `take` or `skip`. */
export function markTrimmed(list: readonly unknown[]): void {
  trimmedLists.add(list);
}

/** Takes the list on an instance, or the one in its snapshot. */
export function isTrimmed(list: unknown): boolean {
  return trimmedLists.has(list as unknown[]);
}

let storedTest = (_: object): boolean => false;

/** Whether a repository has read or written this instance. */
export function isStoredRow(row: object): boolean {
  return storedTest(row);
}

/** The answer is in a private field that only the repository can read, so it supplies the test. */
export function setStoredTest(test: (row: object) => boolean): void {
  storedTest = test;
}
