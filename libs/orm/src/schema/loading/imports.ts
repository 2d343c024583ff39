// How a loaded file imports others.
// jiti finds a file by trying names, and builds an error for each miss: over a hundred for `./item.js` that means
// item.ts, and as many for a package when tsconfig.json has a baseUrl. So modules hand it a name that it finds at once.
import { existsSync, statSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { dirname, isAbsolute, join, relative, sep } from 'node:path';
import type { Jiti } from './compile';

const MODULE = 'heirloom:imports';
const DEFAULT_IMPORT = /\bimport\s+[\p{ID_Continue}$]+\s*(?:,[^'";]*?)?\bfrom\s*['"]([^'"]+)['"]/gu;

/** Makes the code that was compiled from `source` import through this file. Its lines keep their numbers. */
export function redirectImports(code: string, source: string): string {
  const defaults = JSON.stringify([...source.matchAll(DEFAULT_IMPORT)].map(([, id]) => id));
  const prelude = `"use strict"; [require, jitiImport] = require("${MODULE}")(require, __dirname, ${defaults});`;
  return prelude + code.replace(/^#!/, '//');
}

/** The `virtualModules` that such code needs. They remember what they find, so each load takes new ones. */
export function createImporters(): Record<string, unknown> {
  const found = new Map<string, string>();

  function findPackage(jiti: Jiti, folder: string, scope: string, id: string): string {
    if (isBuiltin(id) || /:|node_modules/.test(id)) return id;
    const key = `${scope}\0${id}`;
    if (!found.has(key)) found.set(key, jiti.resolve(id));
    // An absolute path would be tried under the baseUrl first.
    const path = relative(folder, found.get(key)!);
    return isAbsolute(path) ? path : `./${path.replaceAll(sep, '/')}`;
  }

  function forModule(jiti: Jiti, folder: string, defaults: string[]): [unknown, Jiti['import']] {
    const scope = findScope(folder);
    const load = (id: string): unknown => {
      const loaded: unknown = jiti(
        id.startsWith('.') ? addExtension(folder, id) : findPackage(jiti, folder, scope, id),
      );
      return defaults.includes(id) ? withDefault(loaded) : loaded;
    };
    return [Object.assign(load, jiti), (id, options) => jiti.import(addExtension(folder, String(id)), options)];
  }

  return { [MODULE]: forModule };
}

/** The default export of a CommonJS module is the module. jiti's own option for this gives bound copies of classes. */
function withDefault(loaded: unknown): unknown {
  const members = Object(loaded) as object;
  return 'default' in members || '__esModule' in members
    ? loaded
    : Object.create(members, { default: { value: loaded } });
}

/** A relative import with the extension of its file, tried in jiti's order. Any other is left as it is. */
function addExtension(folder: string, id: string): string {
  if (!/^\.\.?\/.*[^./]$/.test(id)) return id;
  const names = [id, `${id}.js`, `${id}.mjs`, `${id}.cjs`, `${id}.ts`, id.replace(/\.([cm]?)js$/, '.$1ts')];
  return names.find((name) => isFile(join(folder, name))) ?? id;
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}

/** The nearest folder with a say in what a package name or an alias means. */
function findScope(folder: string): string {
  const decides = ['node_modules', 'package.json', 'tsconfig.json'].some((name) => existsSync(join(folder, name)));
  return decides || folder === dirname(folder) ? folder : findScope(dirname(folder));
}
