// Runs PGlite off the main thread, which keeps the app responsive and lets it work under Jest.
import { createRequire } from 'node:module';
import { Worker } from 'node:worker_threads';

// Text, not a file, so that it is part of any bundle. It runs as CommonJS or, after --input-type, as an ES module.
const SOURCE = `
const { parentPort, workerData } = process.getBuiltinModule('node:worker_threads');
const { PGlite } = process.getBuiltinModule('node:module').createRequire(workerData.pglite)(workerData.pglite);

const database = new PGlite(workerData.directory);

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
export function startWorker(directory: string | undefined): Worker {
  return new Worker(SOURCE, { eval: true, workerData: { directory, pglite: resolvePglite() } });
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
