import { vi } from 'vitest';

/** A promise that the test resolves when it chooses, to put concurrent work in a certain order. */
export function gate(): { opened: Promise<void>; open(): void } {
  let open!: () => void;
  return { opened: new Promise<void>((resolve) => (open = resolve)), open };
}

/** Repeats a check until it passes. */
export function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  return vi.waitFor(check, { timeout: 30_000, interval: 25 });
}

/** The error that a call fails with. */
export function failureOf(call: PromiseLike<unknown>): Promise<any> {
  return Promise.resolve(call).then(
    () => Promise.reject(new Error('The call succeeded.')),
    (error) => error,
  );
}
