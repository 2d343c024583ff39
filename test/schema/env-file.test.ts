import { expect, test } from 'vitest';
import { Project } from './project';
import { emptyDatabase } from './workspace';

const CONFIG = { 'heirloom.config.cjs': 'console.log(JSON.stringify(process.env)); module.exports = { models: [] };' };

test('a variable in .env may refer to others, in the file or in the environment', async () => {
  const url = await emptyDatabase();
  const cases = [
    ['DATABASE_URL', '"${SCHEME}:${REST}"', url],
    ['SCHEME', url.split(':')[0], url.split(':')[0]],
    ['BARE', '$GIVEN/x', 'outside/x'],
    ['GIVEN', 'inside', 'outside'],
    ['EMPTY', '', ''],
    ['DEFAULTS', '${UNSET:-a} ${EMPTY:-b} [${EMPTY-c}] ${UNSET-${GIVEN}}', 'a b [] outside'],
    ['QUOTED', "'${GIVEN}'", '${GIVEN}'],
    ['ESCAPED', '\\${GIVEN}', '${GIVEN}'],
    ['ONCE', '${QUOTED}', '${GIVEN}'],
    ['PASSWORD', 'pa$$word$1$', 'pa$$word$1$'],
    ['TEMPLATE', 'Hello ${user}', 'Hello ${user}'],
    ['LOOP', '${LOOP}', '${LOOP}'],
  ];
  const env = cases.map(([name, written]) => `${name}=${written}`).join('\n');
  const project = new Project({ GIVEN: 'outside', REST: url.slice(url.indexOf(':') + 1) }, { ...CONFIG, '.env': env });
  const { code, stdout } = await project.heirloom('migrate', 'status');
  expect(code).toBe(0);
  const seen = JSON.parse(stdout.split('\n')[0]);
  expect(cases.map(([name]) => [name, seen[name]])).toEqual(cases.map(([name, , value]) => [name, value]));
});

test('a DATABASE_URL that needs a variable that is not set is refused by name', async () => {
  const env = 'DATABASE_URL=postgres://${LOGIN}@127.0.0.1/app\nLOGIN=app:${SECRET}';
  expect(await new Project({}, { ...CONFIG, '.env': env }).heirloom('migrate', 'status')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^Error: LOGIN in .* uses \$\{SECRET\}, which is not set.*\$\{SECRET:-value\}/),
  });
});
