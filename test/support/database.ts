import { randomBytes } from 'node:crypto';
import { Orm, type OrmOptions } from 'nestjs-heirloom';
import { Client } from 'pg';
import { inject } from 'vitest';
import { afterFile } from './cleanup';

/** Runs SQL on a connection of its own, apart from the library. */
export async function sqlAt(url: string, text: string, values?: unknown[]): Promise<any[]> {
  const client = new Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** An empty database, which is dropped after the test file at the latest. */
export async function scratchDatabase(): Promise<{ url: string; drop(): Promise<void> }> {
  const server = inject('serverUrl');
  const name = `heirloom_test_${randomBytes(6).toString('hex')}`;
  await sqlAt(server, `CREATE DATABASE ${name} TEMPLATE template0 ENCODING 'UTF8' LC_COLLATE 'C' LC_CTYPE 'C'`);
  const drop = async () => void (await sqlAt(server, `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`));
  afterFile(drop);
  return { url: server.replace(/^(\w+:\/\/[^/?]*)(\/[^?]*)?/, `$1/${name}`), drop };
}

/** Makes a role that may create tables in the database, and gives the database's URL for it. */
export async function ordinaryRole(url: string, attributes = ''): Promise<string> {
  const name = `heirloom_role_${randomBytes(6).toString('hex')}`;
  await sqlAt(url, `CREATE ROLE ${name} LOGIN PASSWORD 'secret' ${attributes}; GRANT ALL ON SCHEMA public TO ${name}`);
  afterFile(() => sqlAt(url, `DROP OWNED BY ${name} CASCADE; DROP ROLE ${name}`));
  return Object.assign(new URL(url), { username: name, password: 'secret' }).href;
}

/** The models' tables in an empty database. It is closed after the test file at the latest. */
export async function openOrm(models: OrmOptions['models'], options: OrmOptions = {}): Promise<Orm> {
  const url = options.url ?? (await scratchDatabase()).url;
  const orm = await Orm.open({ url, models, synchronize: true, ...options });
  afterFile(() => orm.close());
  return orm;
}
