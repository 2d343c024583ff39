// PGlite has no lock of its own, and two processes on one directory lose each other's writes.
import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync, utimes, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ConnectionError } from '../../errors';

/** Long enough for the previous process of `nest start --watch` to exit. */
const WAIT_MILLIS = 3000;
const HEARTBEAT_MILLIS = 2000;
const SILENCE_MILLIS = 20_000;
const CLAIM = /^(\d+)-(\d*)-[0-9a-f]+@(.*)$/;

/**
 * Each contender writes a claim of its own and then looks for others, so of two at least one sees the other. Unlike a
 * single lock file, this needs no takeover that two processes could both win. Returns the function that unlocks.
 */
export async function lockDirectory(directory: string): Promise<() => void> {
  const claims = join(directory, 'lock');
  mkdirSync(claims, { recursive: true });
  const own = `${process.pid}-${readStartTime(process.pid) ?? ''}-${randomBytes(6).toString('hex')}@${host()}`;
  const file = join(claims, own);

  for (const deadline = performance.now() + WAIT_MILLIS; ; await sleep(50 + Math.random() * 100)) {
    writeFileSync(file, '');
    const rival = readdirSync(claims).find(
      (claim) => claim !== own && CLAIM.test(claim) && isClaimAlive(claims, claim),
    );
    if (!rival) break;
    rmSync(file);
    if (performance.now() < deadline) continue;
    const [, pid, , where] = CLAIM.exec(rival) ?? [];
    throw new ConnectionError(
      `The embedded database in ${directory} is in use by process ${pid}${where === host() ? '' : ` on ${where}`}. ` +
        'It serves one process at a time: stop that one, or set DATABASE_URL to a server.',
    );
  }

  const heartbeat = setInterval(() => utimes(file, new Date(), new Date(), () => undefined), HEARTBEAT_MILLIS).unref();
  return () => {
    clearInterval(heartbeat);
    rmSync(file, { force: true });
  };
}

const host = (): string => encodeURIComponent(hostname());

/** Removes the claim if its owner is dead. */
function isClaimAlive(claims: string, claim: string): boolean {
  const [, pid, startTime, where] = CLAIM.exec(claim) ?? [];
  const file = join(claims, claim);
  const lastSign = statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  // The processes of another container cannot be seen from here.
  const alive = where === host() ? isRunning(Number(pid), startTime) : Date.now() - lastSign < SILENCE_MILLIS;
  if (!alive) rmSync(file, { force: true });
  return alive;
}

function isRunning(pid: number, startTime: string): boolean {
  if (startTime) return readStartTime(pid) === startTime;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** Tells a process from a later one with the same id, as in a restarted container. Only Linux gives it. */
function readStartTime(pid: number): string | undefined {
  try {
    const status = readFileSync(`/proc/${pid}/stat`, 'utf8');
    const fields = status.slice(status.lastIndexOf(')') + 2).split(' ');
    return fields[0] === 'Z' ? undefined : fields[19];
  } catch {
    return undefined;
  }
}
