// Runs PGlite off the main thread, which keeps the app responsive and lets it work under Jest.
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { ConfigurationError } from '../../errors';

// Text, not a file, so that it is part of any bundle. It runs as CommonJS or, after --input-type, as an ES module.
const SOURCE = `
const { parentPort, workerData } = process.getBuiltinModule('node:worker_threads');
const load = process.getBuiltinModule('node:module').createRequire(workerData.pglite);
const { PGlite } = load(workerData.pglite);

const extensions = Object.assign({}, ...workerData.extensions.map((path) => load(path)));
const database = new PGlite({ dataDir: workerData.directory, extensions });

const actions = {
  async start() {
    await database.waitReady;
  },
  // All connections share one backend session. DISCARD is refused when it shares a call with ROLLBACK.
  async reset() {
    await database.exec('ROLLBACK');
    await database.exec('DISCARD ALL');
  },
  // execProtocolRaw would keep every result in memory. The chunks are views of memory that is used again.
  async send(bytes) {
    const chunks = [];
    await database.execProtocolRawStream(bytes, { onRawData: (chunk) => chunks.push(Buffer.from(chunk)) });
    return Buffer.concat(chunks);
  },
  async stop() {
    await database.close();
  },
};

let queue = Promise.resolve();
parentPort.on('message', ({ action, bytes }) => {
  queue = queue
    .then(() => actions[action](bytes))
    .then(
      (reply) => parentPort.postMessage({ bytes: reply }),
      (error) => parentPort.postMessage({ failure: String(error?.message ?? error) }),
    );
});
`;

/** With no directory, the data is kept in memory. */
export function startWorker(directory: string | undefined, names: readonly string[]): Worker {
  const pglite = resolvePglite();
  const extensions = resolveExtensions(names, pglite);
  return new Worker(SOURCE, { eval: true, workerData: { directory, pglite, extensions } });
}

/** The modules of PGlite that hold the extensions' files. They have to be loaded at every start. */
function resolveExtensions(names: readonly string[], pglite: string): string[] {
  const folder = join(dirname(pglite), 'contrib');
  // plpgsql is built in, and earthdistance builds on cube.
  const needed = names.flatMap((name) => (name === 'plpgsql' ? [] : name === 'earthdistance' ? ['cube', name] : name));
  return needed.map((name) => {
    const shipped = readdirSync(folder).flatMap((file) => /^(.*)\.cjs$/.exec(file)?.[1] ?? []);
    const known = shipped.map((module) => (module === 'uuid_ossp' ? 'uuid-ossp' : module));
    if (known.includes(name)) return join(folder, `${shipped[known.indexOf(name)]}.cjs`);
    throw new ConfigurationError(
      `The embedded database has no extension "${name}". Set DATABASE_URL to a server that has it. ` +
        `PGlite comes with: ${known.join(', ')}.`,
    );
  });
}

/** PGlite is never bundled: it reads its WebAssembly from files beside it. */
function resolvePglite(): string {
  const resolveFrom = (origin: string): string => createRequire(origin).resolve('@electric-sql/pglite');
  try {
    return resolveFrom(__filename);
  } catch (error) {
    // A bundle may have no __filename, or a made-up one.
    if (!process.argv[1]) throw error;
    return resolveFrom(process.argv[1]);
  }
}
