import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { readText } from './read-text';

/**
 * What follows a file's name in the imports of TypeScript that is written to a folder. An ES module needs an extension,
 * and Jest in a CommonJS project cannot resolve one.
 */
export function findImportSuffix(folder: string): '.js' | '' {
  const path = join(folder, 'package.json');
  if (existsSync(path)) return (JSON.parse(readText(path)) as { type?: string }).type === 'module' ? '.js' : '';
  return dirname(folder) === folder ? '' : findImportSuffix(dirname(folder));
}
