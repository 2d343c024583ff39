import { statSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'dotenv';
import { ConfigurationError } from '../errors';
import { readText } from '../schema/read-text';

// `\$`, `${NAME}` with or without `:-default` or `-default`, and `$NAME`. A default may hold a `${…}` of its own.
const REFERENCE = /\\\$(?=\{|[A-Za-z_])|\$\{([A-Za-z_]\w*)(?:(:?-)((?:\$\{[^}]*\}|[^}])*))?\}|\$([A-Za-z]\w*)/g;

const SINGLE_QUOTED = /^\s*(?:export\s+)?([\w.-]+)\s*[=:]\s*'([^']*)'/gm;

/** Sets the variables of the folder's `.env` that the environment does not have yet. */
export function loadEnvFile(folder: string): void {
  const path = join(folder, '.env');
  // Python keeps an environment in a folder of this name.
  if (statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? true) return;
  const text = readText(path);
  const values = new Map(Object.entries(parse(text)));
  const literal = new Map([...text.matchAll(SINGLE_QUOTED)].map(([, name, value]) => [name, value]));

  /** `chain` holds the variables that are being expanded, the outermost first. */
  const lookUp = (name: string, chain: readonly string[]): string | undefined => {
    const value = values.get(name);
    if (process.env[name] !== undefined || value === undefined || chain.includes(name)) return process.env[name];
    if (value.includes('\uFFFD')) {
      throw new ConfigurationError(`The value of ${name} in ${path} is not UTF-8 or UTF-16. Save the file as UTF-8.`);
    }
    return literal.get(name) === value ? value : expand(value, [...chain, name]);
  };
  const expand = (value: string, chain: readonly string[]): string =>
    value.replace(REFERENCE, (whole, braced?: string, operator?: string, fallback?: string, bare?: string) => {
      const name = braced ?? bare;
      if (name === undefined) return '$';
      const found = lookUp(name, chain);
      if (operator && (found === undefined || (found === '' && operator === ':-'))) return expand(fallback!, chain);
      // Other variables may hold templates that are not ours to judge, and a password may hold a bare dollar sign.
      if (found !== undefined || bare || chain[0] !== 'DATABASE_URL') return found ?? whole;
      throw new ConfigurationError(
        `${chain.at(-1)} in ${path} uses \${${name}}, which is not set. Set it, give it a default as in ` +
          `\${${name}:-value}, or write \\$ for a dollar sign.`,
      );
    });

  const expanded = [...values.keys()].map((name) => [name, lookUp(name, [])]);
  Object.assign(process.env, Object.fromEntries(expanded));
}
