import { createRequire } from 'node:module';

/** Loads a user's file, in TypeScript or JavaScript, CommonJS or ESM. */
export async function loadModule(path: string): Promise<unknown> {
  const load = createRequire(path);
  if (/\.c?js$/.test(path)) {
    try {
      // A compiled build needs no transpiler, and this also works under Jest.
      return load(path) as unknown;
    } catch (error) {
      if (!String((error as NodeJS.ErrnoException).code).startsWith('ERR_REQUIRE_')) throw error;
    }
  }
  const { createJiti } = await import('jiti');
  return createJiti(path, { fsCache: false, moduleCache: false }).import(path);
}
