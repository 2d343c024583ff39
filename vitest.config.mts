import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path: string): string => fileURLToPath(new URL(`./libs/orm/src/${path}`, import.meta.url));
const report = process.env.TEST_REPORT;

export default defineConfig({
  resolve: {
    alias: [
      { find: /^nestjs-heirloom$/, replacement: source('index.ts') },
      { find: /^nestjs-heirloom\/testing$/, replacement: source('testing/index.ts') },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/global-setup.ts'],
    setupFiles: ['test/support/setup.ts'],
    // .ci/run adds up the numbers of these reports.
    ...(report && { reporters: ['default', 'json'], outputFile: report }),
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
