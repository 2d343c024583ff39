import { statSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'dotenv';
import { ConfigurationError } from '../errors';
import { readText } from '../schema/read-text';

/** Sets the variables of the folder's `.env` that the environment does not have yet. */
export function loadEnvFile(folder: string): void {
  const path = join(folder, '.env');
  // Python keeps an environment in a folder of this name.
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? true) return;
  for (const [name, value] of Object.entries(parse(readText(path)))) {
    if (process.env[name] !== undefined) continue;
    if (value.includes('\uFFFD')) {
      throw new ConfigurationError(`The value of ${name} in ${path} is not UTF-8 or UTF-16. Save the file as UTF-8.`);
    }
    process.env[name] = value;
  }
}
