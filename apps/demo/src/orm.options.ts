import { join } from 'node:path';
import type { OrmOptions } from 'nestjs-heirloom';
import { models } from './models';

/**
 * With DATABASE_URL, the app applies its migrations to that server. Without it, the app uses the embedded database,
 * which follows the models by itself. heirloom.config.ts gives the same options to the command line.
 */
export const ormOptions: OrmOptions = {
  models,
  migrations: join(__dirname, 'migrations'),
  runMigrations: Boolean(process.env.DATABASE_URL),
};
