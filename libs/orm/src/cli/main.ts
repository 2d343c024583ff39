#!/usr/bin/env node
import 'reflect-metadata';
import { heirloom } from './program';
import { loadProject } from './project';

// A reader such as `head` may leave early. The command goes on, so that no migration depends on it.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

const flushed = (stream: NodeJS.WriteStream): Promise<unknown> => new Promise((resolve) => stream.write('', resolve));

void heirloom(process.argv.slice(2), {
  loadProject,
  print: (line) => process.stdout.write(`${line}\n`),
  printError: (line) => process.stderr.write(`${line}\n`),
}).then(async (exitCode) => {
  await Promise.all([flushed(process.stdout), flushed(process.stderr)]);
  // What the config imports may have left timers or sockets open.
  process.exit(exitCode);
});
