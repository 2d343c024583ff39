import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { afterFile } from '../support/cleanup';
import type { Cluster } from '../support/cluster';

export interface Relay {
  url: string;
  /** The server gets the next request that holds this text, and the client loses the connection instead of the reply. */
  cutAfter?: string;
  /** Nothing passes, and nothing is closed. */
  frozen: boolean;
  /** How often a client has sent something after an answer. */
  roundTrips: number;
  /** All that clients have sent. */
  sent: string;
}

/** A network between a client and a cluster that can fail at a chosen moment. */
export async function startRelay({ url }: Pick<Cluster, 'url'>): Promise<Relay> {
  const port = Number(new URL(url).port);
  const sockets: Socket[] = [];
  const relay: Relay = { url: '', frozen: false, roundTrips: 0, sent: '' };
  const server = createServer((client) => {
    const database = connect(port, '127.0.0.1');
    let cut = false;
    let answered = true;
    sockets.push(client, database);
    client.on('data', (request) => {
      if (answered) relay.roundTrips++;
      answered = false;
      relay.sent += request.toString('latin1');
      if (relay.cutAfter && request.includes(relay.cutAfter)) [cut, relay.cutAfter] = [true, undefined];
      if (!relay.frozen) database.write(request);
    });
    database.on('data', () => (answered = true));
    database.on('data', (reply) => (cut ? client.destroy() : relay.frozen || client.write(reply)));
    for (const socket of [client, database]) {
      socket.on('error', () => undefined).on('close', () => (client.destroy(), database.destroy()));
    }
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterFile(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  relay.url = url.replace(`:${port}/`, `:${(server.address() as AddressInfo).port}/`);
  return relay;
}
