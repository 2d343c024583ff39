import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Worker } from 'node:worker_threads';
import { ConfigurationError, ConnectionError, OrmError } from '../../errors';
import { describeCause } from '../driver-errors';
import type { DriverOptions } from '../options';
import { Bridge } from './bridge';
import { lockDirectory } from './lock';
import { startWorker } from './worker';

interface Pending {
  readonly resolve: (bytes: Uint8Array | undefined) => void;
  readonly reject: (error: Error) => void;
}

interface Store {
  readonly data: string;
  readonly unlock: () => void;
  readonly markComplete: () => void;
}

/** PGlite in a worker thread, which pg reaches as if it were a server with one connection. */
export class Engine {
  readonly settings: DriverOptions = {
    user: 'postgres',
    database: 'postgres',
    ssl: false,
    stream: () => new Bridge((action, bytes) => this.request(action, bytes)),
  };
  private readonly worker: Worker;
  /** The worker answers in the order of the requests. */
  private readonly pending: Pending[] = [];
  private crash?: Error;

  private constructor(
    readonly address: string,
    directory: string | undefined,
    extensions: readonly string[],
    private readonly unlock?: () => void,
  ) {
    this.worker = startWorker(directory, extensions);
    this.worker.on('message', ({ bytes, failure }: { bytes?: Uint8Array; failure?: string }) => {
      const next = this.pending.shift();
      if (failure === undefined) next?.resolve(bytes);
      else next?.reject(new Error(failure));
    });
    this.worker.on('error', (error: Error) => this.fail(error));
    this.worker.on('exit', () => this.fail(new Error('the embedded database has stopped')));
  }

  /** With no directory, the data is kept in memory. */
  static async start(directory: string | undefined, extensions: readonly string[] = []): Promise<Engine> {
    const address = `pglite:${directory ?? 'memory'}`;
    let engine: Engine | undefined;
    let store: Store | undefined;
    try {
      store = directory === undefined ? undefined : await openStore(directory);
      engine = new Engine(address, store?.data, extensions, store?.unlock);
      await engine.request('start');
      store?.markComplete();
      return engine;
    } catch (cause) {
      if (engine) await engine.stop();
      else store?.unlock();
      if (cause instanceof OrmError) throw cause;
      if (describeCause(cause).startsWith("Cannot find module '@electric-sql/pglite'")) {
        throw new ConfigurationError(
          'The embedded database needs PGlite. Run "npm install @electric-sql/pglite", or set DATABASE_URL to a server.',
        );
      }
      throw new ConnectionError(`The embedded database at ${address} cannot start: ${describeCause(cause)}.`, {
        cause,
      });
    }
  }

  async stop(): Promise<void> {
    // A database that cannot close cleanly recovers from its log at the next start.
    await this.request('stop').catch(() => undefined);
    await this.worker.terminate();
    this.unlock?.();
  }

  private request(action: 'start' | 'reset' | 'send' | 'stop', bytes?: Uint8Array): Promise<Uint8Array | undefined> {
    if (this.crash) return Promise.reject(this.crash);
    this.worker.postMessage({ action, bytes });
    return new Promise((resolve, reject) => this.pending.push({ resolve, reject }));
  }

  private fail(error: Error): void {
    this.crash ??= error;
    for (const { reject } of this.pending.splice(0)) reject(this.crash);
  }
}

async function openStore(directory: string): Promise<Store> {
  if (mkdirSync(directory, { recursive: true })) writeFileSync(join(directory, '.gitignore'), '*\n');
  const unlock = await lockDirectory(directory);
  const data = join(directory, 'pgdata');
  // Making a database takes seconds. One that was cut short holds no rows and cannot start, so it is made again.
  const incomplete = join(directory, 'pgdata.incomplete');
  if (existsSync(incomplete)) rmSync(data, { recursive: true, force: true });
  if (!existsSync(data)) writeFileSync(incomplete, '');
  return { data, unlock, markComplete: () => rmSync(incomplete, { force: true }) };
}
