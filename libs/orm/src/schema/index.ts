export { MigrationError } from './migration-error';
export type { MigrationFunction } from './migrations/files';
export type { OnlineStep } from './steps/step';
