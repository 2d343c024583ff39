import { readFileSync } from 'node:fs';

/** Reads a file that a person saved: UTF-8 or UTF-16, with or without a byte-order mark. Other bytes become U+FFFD. */
export function readText(path: string): string {
  const bytes = readFileSync(path);
  const mark = bytes.subarray(0, 2).toString('hex');
  // Without a mark, UTF-16 shows in the zero half of an ASCII character. No text file has zeros otherwise.
  const zero = bytes.indexOf(0);
  const encoding =
    mark === 'fffe'
      ? 'utf-16le'
      : mark === 'feff'
        ? 'utf-16be'
        : zero < 0
          ? 'utf-8'
          : zero % 2
            ? 'utf-16le'
            : 'utf-16be';
  // Node without ICU decodes only the little-endian form.
  if (encoding !== 'utf-16be') return new TextDecoder(encoding).decode(bytes);
  return new TextDecoder('utf-16le').decode(bytes.subarray(0, bytes.length & ~1).swap16());
}
