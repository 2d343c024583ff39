// Builds the library into an empty dist/, unless dist/ is still exactly what the same inputs gave last time.
// tsc's own incremental mode is not used: it keeps the output of deleted sources, and does not restore deleted output.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

process.chdir(join(import.meta.dirname, '..'));

const require = createRequire(import.meta.url);
const INPUTS = ['libs/orm', 'tsconfig.json', 'package.json', 'package-lock.json', 'etc/build-lib.mjs'];
const STAMP = 'node_modules/.cache/build-lib';

function listFiles(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path).flatMap((name) => listFiles(join(path, name)));
}

function hashFiles(paths) {
  const hash = createHash('sha256');
  for (const file of paths.flatMap(listFiles).sort()) hash.update(`\0${file}\0`).update(readFileSync(file));
  return hash.digest('hex');
}

// Taken before the build, so that an edit made while it runs causes another.
const inputs = `${require('typescript/package.json').version} ${hashFiles(INPUTS)}`;
const stamp = () => `${inputs} ${hashFiles(['dist'])}`;

if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== stamp()) {
  for (const path of [STAMP, 'dist']) rmSync(path, { recursive: true, force: true });
  const tsc = [require.resolve('typescript/bin/tsc'), '-p', 'libs/orm/tsconfig.lib.json'];
  const { status } = spawnSync(process.execPath, tsc, { stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
  mkdirSync(dirname(STAMP), { recursive: true });
  writeFileSync(STAMP, stamp());
}
