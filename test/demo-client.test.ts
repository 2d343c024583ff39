// A client that is generated from the demo's OpenAPI document, compiled, and run against the demo.
import { copyFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { NestFactory } from '@nestjs/core';
import openapiTS, { astToString } from 'openapi-typescript';
import { expect, it, onTestFinished, vi } from 'vitest';
import { serveDocs } from '../apps/demo/src/swagger';
import { clientOf } from './http/app';
import { scratchDatabase } from './support/database';
import { startNode, temporaryDirectory } from './support/processes';

const MODULES = join(__dirname, '../node_modules');

it('compiles, and calls every operation', { timeout: 120_000 }, async () => {
  vi.stubEnv('DATABASE_URL', (await scratchDatabase()).url);
  onTestFinished(() => void vi.unstubAllEnvs());
  const { AppModule } = await import('../apps/demo/src/app.module');
  const app = await NestFactory.create(AppModule, { logger: false, abortOnError: false, forceCloseConnections: true });
  onTestFinished(() => app.close());
  serveDocs(app);
  await app.listen(0, '127.0.0.1');
  const url = await app.getUrl();
  const { body: document } = await clientOf(url).get('/docs-json');

  const cwd = temporaryDirectory();
  symlinkSync(MODULES, join(cwd, 'node_modules'), 'junction');
  writeFileSync(join(cwd, 'api.d.mts'), astToString(await openapiTS(document, { defaultNonNullable: false })));
  copyFileSync(join(__dirname, 'http/demo-client.mts.txt'), join(cwd, 'client.mts'));
  const options = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node', 'client.mts'];
  const compiler = startNode([join(MODULES, 'typescript/bin/tsc'), ...options], { cwd });
  expect([await compiler.exited, compiler.output()]).toEqual([0, '']);

  const client = startNode(['client.mjs', url], { cwd });
  expect(await client.exited, client.output()).toBe(0);
  const operations = Object.entries<object>(document.paths).flatMap(([path, item]) =>
    Object.keys(item).map((method) => `${method.toUpperCase()} ${path}`),
  );
  expect(new Set(client.output().trim().split('\n'))).toEqual(new Set(operations));
});
