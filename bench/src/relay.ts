// A network that holds every reply back for a millisecond. It runs in a thread of its own, so a busy client cannot delay it.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';

const DELAY_MS = 1;

export interface Relay {
  readonly url: string;
  /** How often a client has sent something after it had been given an answer. */
  roundTrips(): number;
  close(): Promise<unknown>;
}

export async function startRelay(url: string): Promise<Relay> {
  const counter = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), { workerData: { url, counter } });
  const [port] = await once(worker, 'message');
  return {
    url: Object.assign(new URL(url), { hostname: '127.0.0.1', port }).href,
    roundTrips: () => Atomics.load(counter, 0),
    close: () => worker.terminate(),
  };
}

function serve({ url, counter }: { url: string; counter: Int32Array }): void {
  const { hostname, port } = new URL(url);
  const server = createServer({ noDelay: true }, (client) => {
    const database = connect({ host: hostname, port: Number(port || 5432), noDelay: true });
    let answered = true;
    client.on('data', (request) => {
      if (answered) Atomics.add(counter, 0, 1);
      answered = false;
      database.write(request);
    });
    database.on('data', (reply) => setTimeout(() => ((answered = true), client.write(reply)), DELAY_MS));
    for (const socket of [client, database])
      socket.on('error', () => undefined).on('close', () => (client.destroy(), database.destroy()));
  });
  server.listen(0, '127.0.0.1', () => parentPort!.postMessage((server.address() as AddressInfo).port));
}

if (!isMainThread) serve(workerData);
