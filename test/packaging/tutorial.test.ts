// Follows docs/tutorial.md. Its blocks of code are the steps:
// - ts: writes the file that the first line names.
// - diff: changes the file that the first line names.
// - sh: runs each command. The answers to `curl` must be the `json` block that follows.
//
// apps/tutorial pins the app's packages. To renew it, follow the page up to the library's own install, and copy the lockfile.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { freePort } from '../support/cluster';
import { temporaryDirectory } from '../support/processes';
import { SLOW } from './app-suite';
import { pack, ROOT, run, snapshot } from './consumer';

const LOCKFILE = join(__dirname, 'apps/tutorial/package-lock.json');

const sections = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8')
  .split(/^## /m)
  .map((text) => ({
    title: text.slice(0, text.indexOf('\n')),
    blocks: [...text.matchAll(/^```(\w*)\n([^]*?)^```/gm)].map(([, language, code]) => ({ language, code })),
  }))
  .filter(({ blocks }) => blocks.length > 0);

/** A value starts at the margin, and may have several lines. */
const parseAnswers = (json: string): unknown[] => json.split(/^(?=\{)/m).map((value) => JSON.parse(value));

let directory: string;
let tarball: string;
let port: number;
let env: Record<string, string | undefined>;
let stopApp = async () => {};
/** What each command printed. */
const printed = new Map<string, string>();

beforeAll(async () => {
  directory = temporaryDirectory();
  tarball = await pack(await snapshot());
  port = await freePort();
  // As in a reader's shell, with no database server. The rest keeps the install to the registry and its cache.
  env = {
    DATABASE_URL: undefined,
    NODE_ENV: undefined,
    TEST_REPORT: undefined,
    PORT: String(port),
    SCARF_ANALYTICS: 'false',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_prefer_offline: 'true',
  };
}, SLOW);

afterAll(() => stopApp());

const shell = (command: string) => run(directory, 'sh', ['-c', command], env);

async function startApp(command: string): Promise<void> {
  const options = { cwd: directory, env: { ...process.env, ...env }, detached: true };
  const app = spawn('sh', ['-c', command], options);
  let output = '';
  let isClosed = false;
  for (const stream of [app.stdout, app.stderr]) stream.on('data', (chunk) => (output += chunk));
  const closed = once(app, 'close').then(() => (isClosed = true));
  // Ctrl+C goes to the whole group of processes.
  stopApp = async () => {
    if (!isClosed) process.kill(-app.pid!, 'SIGINT');
    await closed;
  };

  // A compiler error leaves nothing that would answer.
  const answers = () => fetch(`http://127.0.0.1:${port}/docs`).catch(() => undefined);
  const swagger = await vi.waitUntil(async () => isClosed || (await answers()), { timeout: SLOW / 2, interval: 200 });
  expect(swagger, output).toMatchObject({ status: 200 });
  expect(output).not.toMatch(/WARN|ERROR/);
}

/** Departs from the page only to pin versions, and to fill in the library's address. */
async function runCommand(command: string): Promise<string> {
  const [program, ...words] = command.split(' ');
  if (program === 'cd') {
    directory = join(directory, words[0]);
    copyFileSync(LOCKFILE, join(directory, 'package-lock.json'));
    return '';
  }
  if (command === 'npm start') return startApp(command).then(() => '');
  if (command === 'npm install git+REPOSITORY_URL') return shell(`npm install '${tarball}'`);
  if (command.startsWith('npm install ')) {
    const { packages } = JSON.parse(readFileSync(LOCKFILE, 'utf8'));
    const pinned = words.slice(1).map((name) => `${name}@${packages[`node_modules/${name}`].version}`);
    return shell(`npm install ${pinned.join(' ')}`);
  }
  if (command.startsWith('npx @nestjs/cli@12 new ')) {
    return shell(`'${join(ROOT, 'node_modules/.bin/nest')}' ${words.slice(1).join(' ')} --skip-install`);
  }
  return shell(command);
}

async function runCommands(code: string): Promise<unknown[]> {
  const answers: unknown[] = [];
  for (const command of code.replaceAll('\\\n', '').trim().split('\n')) {
    if (command.startsWith('curl ')) {
      const request = command.replace('localhost:3000', `localhost:${port}`);
      answers.push(JSON.parse(await shell(`${request} --silent --show-error --noproxy localhost`)));
    } else {
      // The page has the reader stop the app before any other command.
      await stopApp();
      printed.set(command, await runCommand(command));
    }
  }
  return answers;
}

function splitFile(code: string): { file: string; text: string } {
  const [, name, text] = /^ ?\/\/ (\S+)\n([^]*)/.exec(code) ?? expect.unreachable(`No file is named in:\n${code}`);
  return { file: join(directory, name), text };
}

function writeFile(code: string): void {
  const { file, text } = splitFile(code);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, text);
}

function changeFile(diff: string): void {
  const { file, text } = splitFile(diff);
  const [before, after] = [/^\+.*\n/gm, /^-.*\n/gm].map((other) => text.replace(other, '').replace(/^./gm, ''));
  const parts = readFileSync(file, 'utf8').split(before);
  expect(parts, `${file} has the lines once`).toHaveLength(2);
  writeFileSync(file, parts.join(after));
}

test('the tutorial works as it is written, from `nest new` to its own test', { timeout: 2 * SLOW }, async () => {
  for (const { title, blocks } of sections) {
    let answers: unknown[] = [];
    for (const { language, code } of blocks) {
      expect(answers, title).toEqual(language === 'json' ? parseAnswers(code) : []);
      answers = [];
      if (language === 'sh') answers = await runCommands(code);
      else if (language === 'ts') writeFile(code);
      else if (language === 'diff') changeFile(code);
      else expect(language, title).toBe('json');
    }
    expect(answers, title).toEqual([]);
  }

  expect(printed.get('npm run test:e2e')).toMatch(/Tests +1 passed/);
  // Neither the build nor Vitest checks the types of a test.
  await shell('npx tsc --noEmit');
});
