import type { TestProject } from 'vitest/node';
import { Cluster } from './cluster';

declare module 'vitest' {
  interface ProvidedContext {
    serverUrl: string;
  }
}

export default async function setUp(project: TestProject) {
  if (process.env.DATABASE_URL) return project.provide('serverUrl', process.env.DATABASE_URL);
  const cluster = await (await Cluster.create()).start();
  project.provide('serverUrl', cluster.url);
  return () => cluster.remove();
}
