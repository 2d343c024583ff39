// The one grammar of field paths: `author.name`, or `author__name` as in ormar.
// Underscores that start or end a name are part of it, so `author___id` is `author` and `_id`.
const SEPARATOR = /\.|(?<=[^._])__(?=[^.])/;

export function splitPath(path: string, limit?: number): string[] {
  return path.split(SEPARATOR, limit);
}

/** The first name and the rest, or undefined if the text is no path. */
export function splitFirstName(path: string): [first: string, rest: string] | undefined {
  const match = SEPARATOR.exec(path);
  const rest = match && path.slice(match.index + match[0].length);
  return rest && match.index > 0 ? [path.slice(0, match.index), rest] : undefined;
}
