import { spawn } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterFile } from '../support/cleanup';
import { type Cluster, freePort, handOver, serverUser, stopProcess, whenReady } from '../support/cluster';

/**
 * PgBouncer in transaction mode. Gives the URL that leads through it to `direct`. With `wipesSessions`, anything that
 * relies on a session fails at once. Without, anything that is left in one reaches the next client.
 */
export async function startPooler(
  cluster: Cluster,
  direct: string,
  { size = 3, wipesSessions = false },
): Promise<string> {
  const { username, password } = new URL(direct);
  const port = await freePort();
  const directory = join(cluster.directory, `pgbouncer-${port}`);
  mkdirSync(directory);
  writeFileSync(join(directory, 'users.txt'), `"${username}" "${password}"\n`);
  const settings = `[databases]
* = host=127.0.0.1 port=${cluster.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = transaction
default_pool_size = ${size}
server_round_robin = 1
server_reset_query_always = ${Number(wipesSessions)}
`;
  writeFileSync(join(directory, 'pgbouncer.ini'), settings);
  handOver(directory);
  const env = { PATH: `${process.env.PATH}${delimiter}/usr/sbin` };
  const pooler = spawn('pgbouncer', ['pgbouncer.ini'], { ...serverUser, cwd: directory, env });
  afterFile(() => stopProcess(pooler, 'SIGKILL'));
  const url = direct.replace(`:${cluster.port}/`, `:${port}/`);
  await whenReady(url, pooler);
  return url;
}
