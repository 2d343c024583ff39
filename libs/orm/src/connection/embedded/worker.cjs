// Runs PGlite off the main thread, which keeps the app responsive and lets it work under Jest.
const { parentPort, workerData } = require('node:worker_threads');
const { PGlite } = require('@electric-sql/pglite');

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
  // `execProtocolRaw` would keep every result in memory. The chunks are views of memory that is used again.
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
