const tasks: (() => unknown)[] = [];

/** Runs the task after the last test of the file, latest first. Unlike `afterAll`, it can be called anywhere. */
export function afterFile(task: () => unknown): void {
  tasks.push(task);
}

export async function cleanUp(): Promise<void> {
  const failures: unknown[] = [];
  for (const task of tasks.splice(0).reverse()) {
    try {
      await task();
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length > 0) throw failures[0];
}
