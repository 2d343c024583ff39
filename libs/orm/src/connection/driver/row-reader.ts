// pg decodes each value of a row by itself, which is the largest cost of reading a list. This decodes a row at once.
import type { Duplex } from 'node:stream';
import type { Row } from '../contract';

const DATA_ROW = 'D'.charCodeAt(0);
/** A message starts with its type and its length, which counts itself but not the type. */
const HEADER = 5;
/** A value that is cut from a row's text keeps all of it in memory, so a long row is decoded value by value. */
const MAX_SHARED_TEXT = 2048;
/** Even a short one keeps a tenth more, which counts in a large result. */
const MAX_SHARING_ROWS = 5000;

/** Stands between a socket and pg's parser, which gets every message but the rows that are asked for here, in order. */
export class RowReader {
  /** Takes the rows while it is set. */
  target?: { readonly rows: Row[]; handlePause(): void };
  /** The start of a message, and how many bytes it needs before it is looked at again. */
  private readonly held: Buffer[] = [];
  private missing = 0;
  /** The lengths of one row's values, with -1 for null. */
  private readonly lengths: number[] = [];

  /** For an idle connection. If pg listens in another way than expected, it goes on reading the rows itself. */
  constructor(stream: Duplex) {
    const listeners = stream.listeners('data') as ((chunk: Buffer) => void)[];
    if (listeners.length !== 1) return;
    const [parse] = listeners;
    stream.on('data', (chunk: Buffer) => this.read(chunk, parse)).off('data', parse);
  }

  private read(chunk: Buffer, parse: (messages: Buffer) => void): void {
    let at = 0;
    // Only the message that was cut is copied. If its header was cut too, that takes two turns.
    while (this.missing > 0 && at < chunk.length) {
      const rest = chunk.subarray(at, at + this.missing);
      this.held.push(rest);
      at += rest.length;
      if ((this.missing -= rest.length) === 0) this.split(Buffer.concat(this.held.splice(0)), 0, parse);
    }
    this.split(chunk, at, parse);
    this.target?.handlePause();
  }

  private split(bytes: Buffer, at: number, parse: (messages: Buffer) => void): void {
    let passed = at;
    while (at < bytes.length) {
      const end = at + HEADER > bytes.length ? at + HEADER : at + 1 + readInt32(bytes, at + 1);
      if (end > bytes.length) {
        this.held.push(bytes.subarray(at));
        this.missing = end - bytes.length;
        break;
      }
      if (bytes[at] === DATA_ROW) {
        // The messages before a row tell whose it is.
        if (passed < at) parse(bytes.subarray(passed, at));
        passed = this.target ? end : at;
        const rows = this.target?.rows;
        rows?.push(this.decode(bytes, at + HEADER, end, rows.length < MAX_SHARING_ROWS));
      }
      at = end;
    }
    if (passed < at) parse(bytes.subarray(passed, at));
  }

  private decode(bytes: Buffer, start: number, end: number, mayShare: boolean): Row {
    const { lengths } = this;
    const count = (bytes[start] << 8) | bytes[start + 1];
    const first = start + 2;
    // With its lengths blanked, a row of ASCII is a text of one character for each byte.
    for (let column = 0, at = first; column < count; column++) {
      const length = (lengths[column] = readInt32(bytes, at));
      bytes[at] = bytes[at + 1] = bytes[at + 2] = bytes[at + 3] = 0;
      at += 4 + Math.max(length, 0);
    }
    const text = mayShare && end - first <= MAX_SHARED_TEXT ? bytes.toString(undefined, first, end) : '';
    const isAscii = text.length === end - first;
    const row = new Array<string | null>(count);
    for (let column = 0, at = 4; column < count; column++) {
      const length = lengths[column];
      if (length < 0) row[column] = null;
      else
        row[column] = isAscii
          ? text.slice(at, at + length)
          : bytes.toString(undefined, first + at, first + at + length);
      at += 4 + Math.max(length, 0);
    }
    return row;
  }
}

function readInt32(bytes: Buffer, at: number): number {
  return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}
