import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { afterFile } from '../support/cleanup';
import { scratchDatabase } from '../support/database';

export async function emptyDatabase() {
  return { url: (await scratchDatabase()).url, synchronize: true };
}

export async function startApp(metadata: ModuleMetadata): Promise<INestApplication> {
  const app = (await Test.createTestingModule(metadata).compile()).createNestApplication({ logger: false });
  afterFile(() => app.close());
  return app.init();
}
