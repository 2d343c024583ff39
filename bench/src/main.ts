// Usage: npm run bench -- [suite…] [--chart]. ROUNDS, CONTENDERS and SCENARIOS narrow a run.
import 'reflect-metadata';
import { cpus } from 'node:os';
import { sql, withDatabase } from './database.js';
import { derived } from './suites/derived.js';
import { dtos } from './suites/dtos.js';
import { endpoints } from './suites/endpoints.js';
import { growth } from './suites/growth.js';
import { network } from './suites/network.js';
import { online } from './suites/online.js';
import { plans } from './suites/plans.js';
import { polymorphic } from './suites/polymorphic.js';
import { queries } from './suites/queries.js';
import { tenants } from './suites/tenants.js';

const SUITES: Record<string, () => Promise<void>> = {
  queries,
  network,
  derived,
  tenants,
  dtos,
  endpoints,
  polymorphic,
  growth,
  plans,
  online,
};

const asked = process.argv.slice(2).filter((argument) => argument !== '--chart');
const unknown = asked.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) throw new Error(`There is no suite "${unknown}". Use: ${Object.keys(SUITES).join(', ')}.`);

const [{ server_version: version }] = await withDatabase((url) => sql(url, 'SHOW server_version'));
console.log(`Node ${process.versions.node}, PostgreSQL ${version}, ${cpus().length} × ${cpus()[0].model}`);
for (const name of asked.length > 0 ? asked : Object.keys(SUITES)) await SUITES[name]();
