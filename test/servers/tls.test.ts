import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { ConnectionError, type Orm } from 'nestjs-heirloom';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { type Cluster, handOver } from '../support/cluster';
import { failureOf } from '../support/waiting';
import { Account, connect, openBank, ownCluster } from './bank';

let cluster: Cluster;
const path = (name: string) => join(cluster.data, name);
const pem = (name: string) => readFileSync(path(name), 'utf8');
const ssl = () => ({ ca: pem('server.crt'), cert: pem('client.crt'), key: pem('client.key') });

function makeCertificate(name: string, subject: string, ...extra: string[]) {
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', path(`${name}.key`)];
  const certificate = ['-x509', '-days', '2', '-subj', `/CN=${subject}`, '-out', path(`${name}.crt`)];
  execFileSync('openssl', ['req', ...key, ...certificate, ...extra], { stdio: 'pipe' });
  chmodSync(path(`${name}.key`), 0o600);
}

beforeAll(async () => {
  cluster = await ownCluster();
  makeCertificate('server', 'database', '-addext', 'subjectAltName=IP:127.0.0.1');
  makeCertificate('client', 'postgres');
  cluster.configure('ssl = on', "ssl_ca_file = 'client.crt'");
  // Encrypted connections must show a certificate. Plain ones stay open, to show that nothing falls back to them.
  writeFileSync(path('pg_hba.conf'), 'hostssl all all all cert\nhostnossl all all all scram-sha-256\n');
  handOver(cluster.directory);
  await cluster.start();
});

/** What the server knows about three connections of the pool. */
function encryptionOf(orm: Orm) {
  const look = () => orm.sql`SELECT ssl, client_dn FROM pg_stat_ssl, pg_sleep(0.1) WHERE pid = pg_backend_pid()`;
  return Promise.all([look(), look(), look()]).then((rows) => rows.flat());
}
const ENCRYPTED = Array(3).fill({ ssl: true, client_dn: '/CN=postgres' });

test('connection.ssl reaches every connection, and those of replicas', async () => {
  const orm = await openBank({ url: cluster.url, connection: { ssl: ssl() }, replicas: [cluster.url] });
  expect(await encryptionOf(orm)).toEqual(ENCRYPTED);
  expect(await orm.repository(Account).count()).toBe(8);
  const others =
    await orm.sql`SELECT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE query ~* '^select count'`;
  expect(others).toEqual([{ ssl: true }]);
});

test('so do the TLS parameters of a URL', async () => {
  const files = { sslrootcert: path('server.crt'), sslcert: path('client.crt'), sslkey: path('client.key') };
  const orm = await connect({ url: `${cluster.url}?${new URLSearchParams({ sslmode: 'verify-full', ...files })}` });
  expect(await encryptionOf(orm)).toEqual(ENCRYPTED);
});

test('a server that is not trusted is refused, and the error shows no key', async () => {
  const error = await failureOf(connect({ url: cluster.url, connection: { ssl: { ...ssl(), ca: undefined } } }));
  expect(error).toBeInstanceOf(ConnectionError);
  expect(error.message).toMatch(/self.signed certificate/);
  expect(inspect(error, { depth: 9 })).not.toContain('PRIVATE KEY');
});

test('sslmode=prefer encrypts where the server can, and verifies only against a given certificate', async () => {
  const query = new URLSearchParams({ sslmode: 'prefer', sslcert: path('client.crt'), sslkey: path('client.key') });
  expect(await encryptionOf(await connect({ url: `${cluster.url}?${query}` }))).toEqual(ENCRYPTED);
  query.set('sslrootcert', path('client.crt'));
  await expect(connect({ url: `${cluster.url}?${query}` })).rejects.toThrow(/self.signed certificate/);
});

test('a server without TLS is used under prefer and allow, and refused with the fix under require', async () => {
  const { url } = await (await ownCluster()).start();
  const plain = Array(3).fill({ ssl: false, client_dn: null });
  for (const query of ['sslmode=prefer', 'sslmode=allow', 'uselibpqcompat=true&sslmode=prefer']) {
    expect(await encryptionOf(await connect({ url: `${url}?${query}` }))).toEqual(plain);
  }
  await expect(connect({ url: `${url}?sslmode=require` })).rejects.toThrow(/set sslmode=disable or sslmode=prefer/);
  vi.stubEnv('PGSSLMODE', 'prefer');
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(await encryptionOf(await connect({ url }))).toEqual(plain);
});
