export interface NewPost {
  title: string;
  body: string;
  views: number;
  published: boolean;
  createdAt: Date;
  authorId: number;
}

/** Lists are ordered by key at every level, and writes give back the whole row. */
export interface Contender {
  byKey(id: number): Promise<unknown>;
  flat(limit: number): Promise<unknown>;
  toOne(limit: number): Promise<unknown>;
  /** Authors with their posts, and those with their tags. */
  nested(limit: number): Promise<unknown>;
  insertOne(post: NewPost): Promise<unknown>;
  insertMany(posts: NewPost[]): Promise<unknown>;
  updateOne(id: number, views: number): Promise<unknown>;
  close(): Promise<unknown>;
}

/** Puts children into a list on their parents, as a program without an ORM has to. */
export function attach<Child>(
  parents: { id: number }[],
  name: string,
  children: Child[],
  parentOf: (child: Child) => number,
): void {
  const lists = new Map(
    parents.map((parent) => [parent.id, ((parent as Record<string, unknown>)[name] = [] as Child[])]),
  );
  for (const child of children) lists.get(parentOf(child))!.push(child);
}

export const idsOf = (rows: { id: number }[]): number[] => rows.map((row) => row.id);
