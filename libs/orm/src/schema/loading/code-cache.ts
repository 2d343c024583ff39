import { createHash } from 'node:crypto';
import { existsSync, lstatSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';

const hash = (...parts: string[]): string => createHash('sha256').update(parts.join('\0')).digest('hex');

/** Compiled code, kept between runs. Where it cannot be kept safely, it is compiled each time. */
export class CodeCache {
  private readonly folder: string | undefined;

  /** For the project of the file at `path`. */
  constructor(path: string) {
    const packages = findPackages(dirname(path));
    this.folder = packages && openPrivateFolder(packages);
  }

  /** What `compile` gives for these inputs. A name has one entry, so edits do not make the cache grow. */
  get(name: string, inputs: string, compile: () => string): string {
    if (!this.folder) return compile();
    const path = join(this.folder, hash(name));
    // The checksum covers the code too, so an entry that is damaged or half written counts as none.
    const toEntry = (code: string): string => `${hash(inputs, code)}\n${code}`;
    const entry = readEntry(path);
    const kept = entry.slice(entry.indexOf('\n') + 1);
    if (entry === toEntry(kept)) return kept;
    const code = compile();
    writeEntry(path, toEntry(code));
    return code;
  }
}

/** The node_modules in the folder, or one above that holds this library. Any other may belong to a stranger. */
function findPackages(start: string): string | undefined {
  if (existsSync(join(start, 'node_modules'))) return join(start, 'node_modules');
  for (let folder = start; folder !== dirname(folder); folder = dirname(folder)) {
    const packages = join(dirname(folder), 'node_modules');
    if (existsSync(join(packages, 'nestjs-heirloom'))) return packages;
  }
  return undefined;
}

/** The cache is code that will run, so each user has a folder that nobody else can write to. */
function openPrivateFolder(packages: string): string | undefined {
  try {
    // Windows has neither user ids nor modes.
    const uid = process.getuid?.();
    const folder = join(packages, '.cache', `heirloom-${uid ?? userInfo().username}`);
    mkdirSync(dirname(folder), { recursive: true });
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    const stats = lstatSync(folder);
    const isPrivate = uid === undefined || (stats.uid === uid && (stats.mode & 0o077) === 0);
    return stats.isDirectory() && isPrivate ? folder : undefined;
  } catch {
    return undefined;
  }
}

function readEntry(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

function writeEntry(path: string, entry: string): void {
  try {
    writeFileSync(path, entry);
  } catch {
    // The disk is full or read-only.
  }
}
