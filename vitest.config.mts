import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(`./libs/orm/src/${path}`, import.meta.url));

// These folders of test/ need more than a database, so each runs only with `--mode FOLDER`.
const SUITES = ['servers', 'packaging'];
const report = process.env.TEST_REPORT;

export default defineConfig(({ mode }) => ({
  resolve: {
    alias: [
      { find: /^nestjs-heirloom$/, replacement: source('index.ts') },
      { find: /^nestjs-heirloom\/testing$/, replacement: source('testing/index.ts') },
    ],
  },
  test: {
    include: SUITES.includes(mode) ? [`test/${mode}/*.test.ts`] : ['test/**/*.test.ts'],
    exclude: ['**/node_modules', ...SUITES.filter((suite) => suite !== mode).map((suite) => `test/${suite}`)],
    globalSetup: ['test/support/global-setup.ts'],
    setupFiles: ['test/support/setup.ts'],
    // Tests mostly wait for the database, so even two cores have room for two files.
    maxWorkers: Math.min(8, Math.max(2, availableParallelism() - 1)),
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // .ci/run adds up the numbers of these reports.
    ...(report && { reporters: ['default', 'json'], outputFile: report }),
  },
}));
