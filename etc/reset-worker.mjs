// Runs before each test file. Files share a worker, so that Nest and the other packages are imported once;
// this gives each file its own copy of our modules, and undoes what an earlier file did to the process.
import { Logger } from '@nestjs/common';
import { getMetadataStorage } from 'class-validator';
import { vi } from 'vitest';

vi.resetModules();
vi.restoreAllMocks();
vi.useRealTimers();
vi.unstubAllEnvs();
vi.unstubAllGlobals();

const initial = (globalThis[Symbol.for('initial state of the test worker')] ??= {
  env: { ...process.env },
  // Every Nest app that is given a logger, or `logger: false`, sets these for the whole process.
  logger: { staticInstanceRef: Logger.staticInstanceRef, logLevels: Logger.logLevels },
});

for (const name of Object.keys(process.env)) if (!(name in initial.env)) delete process.env[name];
Object.assign(process.env, initial.env);
Object.assign(Logger, initial.logger);

// class-validator searches the rules of every class that it has seen, so those of earlier files would slow it down.
getMetadataStorage().validationMetadatas.clear();
