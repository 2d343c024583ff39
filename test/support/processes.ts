import { type ChildProcess, spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { afterFile } from './cleanup';
import { stopProcess } from './cluster';

export interface Program {
  readonly child: ChildProcess;
  /** Both streams so far. */
  output(): string;
  /** Waits for the output to match, and gives the first group. */
  printed(pattern: RegExp): Promise<string>;
  /** The exit code, or the signal that ended it. */
  readonly exited: Promise<number | string>;
}

/** Starts Node. The process is killed after the test file at the latest. */
export function startNode(args: string[], options: SpawnOptions = {}): Program {
  const child = spawn(process.execPath, args, { ...options, env: { ...process.env, NO_COLOR: '1', ...options.env } });
  afterFile(() => stopProcess(child, 'SIGKILL'));
  let output = '';
  let closed = false;
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (chunk) => (output += chunk));
  return {
    child,
    output: () => output,
    exited: once(child, 'close').then(([code, signal]) => ((closed = true), code ?? signal)),
    async printed(pattern) {
      await vi.waitUntil(() => closed || pattern.test(output), { timeout: 110_000, interval: 20 });
      const match = pattern.exec(output);
      if (!match) throw new Error(`The program ended without printing ${pattern}:\n${output}`);
      return match[1];
    },
  };
}

/** A directory outside the checkout, which is removed after the test file. */
export function temporaryDirectory(): string {
  const directory = mkdtempSync(join(tmpdir(), 'heirloom-test-'));
  afterFile(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
