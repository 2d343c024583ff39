import { PrismaPg } from '@prisma/adapter-pg';
import { PrismaClient } from '../generated/client.js';
import type { Contender } from './contender.js';

export function open(url: string): Contender {
  const db = new PrismaClient({ adapter: new PrismaPg({ connectionString: url, idleTimeoutMillis: 0 }) });
  const orderBy = { id: 'asc' } as const;
  const tags = { orderBy: { tagId: 'asc' }, select: { tag: true } } as const;
  return {
    byKey: (id) => db.post.findUniqueOrThrow({ where: { id } }),
    flat: (take) => db.post.findMany({ orderBy, take }),
    toOne: (take) => db.post.findMany({ orderBy, take, include: { author: true } }),
    nested: (take) => db.author.findMany({ orderBy, take, include: { posts: { orderBy, include: { tags } } } }),
    insertOne: (data) => db.post.create({ data }),
    insertMany: (data) => db.post.createManyAndReturn({ data }),
    updateOne: (id, views) => db.post.update({ where: { id }, data: { views } }),
    close: () => db.$disconnect(),
  };
}
