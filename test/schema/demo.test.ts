import { expect, test } from 'vitest';
import { scratchDatabase } from '../support/database';
import { Project, ROOT } from './project';

test('the demo’s migrations make the schema that its models describe', async () => {
  const project = new Project({ DATABASE_URL: (await scratchDatabase()).url });
  const migrate = (command: string) => project.heirloom('migrate', command, '--config', `${ROOT}/heirloom.config.ts`);
  expect(await migrate('run')).toMatchObject({ code: 0, stdout: expect.stringContaining('Applying') });
  expect(await migrate('check')).toEqual({ code: 0, stdout: 'The database matches the models.\n', stderr: '' });
});
