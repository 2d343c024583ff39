import { join } from 'node:path';
import type { OrmOptions } from 'nestjs-heirloom';
import { Article, Comment, Tag, User } from './models';

declare module 'nestjs-heirloom' {
  interface OrmContext {
    user: string | null;
  }
}

export default {
  url: process.env.DATABASE_URL || `pglite:${join(__dirname, '../.heirloom')}`,
  models: [User, Article, Comment, Tag],
  migrations: join(__dirname, 'migrations'),
  runMigrations: true,
  context: ({ user }: { user?: { id: string } }) => ({ user: user?.id ?? null }), // What Current('user') stands for.
} satisfies OrmOptions;
