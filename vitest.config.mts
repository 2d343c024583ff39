import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

const source = (path: string): string => fileURLToPath(new URL(`./libs/orm/src/${path}`, import.meta.url));

// These folders of test/ need more than a database, so each runs only with `--mode FOLDER`.
const SUITES = ['servers', 'packaging'];

// The files that need dist/, start a compiler or another process, or run for long; the slowest first.
// `--mode fast` leaves them out.
const SLOW = [
  'test/schema/command.test.ts',
  'test/conduit/start.test.ts',
  'test/schema/online-crashes.test.ts',
  'test/types/installed.test.ts',
  'test/types/typecheck.test.ts',
  'test/connection/embedded.test.ts',
  'test/schema/introspect.test.ts',
  'test/writes/random-writes.test.ts',
  'test/writes/races.test.ts',
  'test/repository/random-queries.test.ts',
  'test/tenants/interference.test.ts',
  'test/schema/property.test.ts',
  'test/schema/conversions.test.ts',
  'test/schema/hand-made.test.ts',
  'test/schema/hand-made-property.test.ts',
  'test/schema/online-property.test.ts',
  'test/schema/online.test.ts',
  'test/schema/hazards.test.ts',
  'test/schema/baseline.test.ts',
  'test/schema/adopting.test.ts',
  'test/tenants/migrations.test.ts',
  'test/tenants/row-level-security.test.ts',
  'test/demo-client.test.ts',
  'test/schema/running.test.ts',
  'test/schema/loading.test.ts',
  'test/docs/examples.test.ts',
  'test/docs/recipes.test.ts',
  'test/schema/demo.test.ts',
  'test/demo.test.ts',
  'test/limits/limits.test.ts',
  'test/compatibility/exports.test.ts',
  'test/architecture/import-cycles.test.ts',
];

/** Starts the slow files first, so that no worker is left alone with one at the end. */
class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const slow = SLOW.flatMap((path) => files.filter((file) => file.moduleId.endsWith(`/${path}`)));
    return [...slow, ...(await super.sort(files.filter((file) => !slow.includes(file))))];
  }
}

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
    exclude: [
      '**/node_modules',
      ...SUITES.filter((suite) => suite !== mode).map((suite) => `test/${suite}`),
      ...(mode === 'fast' ? SLOW : []),
    ],
    globalSetup: ['test/support/global-setup.ts'],
    // Importing Nest takes longer than most files do, so files share a worker, which is reset between them.
    isolate: SUITES.includes(mode),
    setupFiles: ['etc/reset-worker.mjs', 'test/support/setup.ts'],
    sequence: {
      setupFiles: 'list',
      // A sequencer of our own would override Vitest's random one.
      ...(!process.argv.some((arg) => arg.startsWith('--sequence.shuffle')) && { sequencer: SlowFirst }),
    },
    // Tests mostly wait for the database, so even two cores have room for two files.
    maxWorkers: Math.min(8, Math.max(2, availableParallelism() - 1)),
    testTimeout: 60_000,
    hookTimeout: 120_000,
    coverage: { include: ['libs/orm/src/**/*.ts'], reporter: ['text-summary', 'html'] },
    // .ci/run adds up the numbers of these reports.
    ...(report && { reporters: ['default', 'json'], outputFile: report }),
  },
}));
