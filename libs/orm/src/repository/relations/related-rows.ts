import type { Target } from '../../model/field-types';
import type { Many } from '../../model/markers';
import type { Key } from '../../query/types/keys';
import type { FindOptions, Inferring } from '../../query/types/options';
import { count, find } from '../read/find';
import type { LinkInput, Member } from '../types/inputs';
import type { Result } from '../types/results';
import type { LinkOperations } from './link-operations';

type OneOrList<V> = V | readonly V[];
type Linkable<T, Link, Owner> = Key<T> | Member<T, Link, Owner>;
type LinkFields<Link> = unknown extends Link ? object : LinkInput<NonNullable<Link[keyof Link]>>;
type Query<Row, Given> = Inferring<Row, FindOptions<Row>, Given>;

/** What `set` changed. */
export interface LinkChanges {
  added: number;
  removed: number;
}

/** One owner's to-many relation, as `related()` gives it. `T` and `Link` are the arguments of its `Many`. */
export class RelatedRows<in out T, in out Link = unknown, in out Owner = never> {
  readonly #links: LinkOperations;

  /** @internal */
  constructor(links: LinkOperations) {
    this.#links = links;
  }

  /**
   * Links one target or a list: keys, instances, or inputs to create. Gives how many links are new. A link that exists
   * takes the link fields.
   *
   * @example
   * const added = await books.related(1, 'tags').add([4, { name: 'new tag' }]);
   */
  // `R` lets a function that returns `Promise<void>` return this call.
  add<R extends number | void = number>(
    targets: OneOrList<Linkable<T, Link, Owner>>,
    linkFields?: LinkFields<Link>,
  ): Promise<R>;
  add(targets: unknown, linkFields?: unknown): Promise<number> {
    return this.#links.add(targets, linkFields);
  }

  /**
   * Unlinks one target or a list, and gives how many were linked. It never deletes a target.
   *
   * @example
   * const removed = await books.related(1, 'tags').remove([4, 5]);
   */
  remove(targets: OneOrList<Key<T>>): Promise<number> {
    return this.#links.remove(targets);
  }

  /**
   * Makes these the only targets, and gives how many links that added and removed.
   *
   * @example
   * const { added, removed } = await books.related(1, 'tags').set([5, 6]);
   */
  set<R extends LinkChanges | void = LinkChanges>(targets: readonly Linkable<T, Link, Owner>[]): Promise<R>;
  set(targets: unknown): Promise<LinkChanges> {
    return this.#links.set(targets);
  }

  /**
   * Unlinks every target, and gives how many there were.
   *
   * @example
   * const removed = await books.related(1, 'tags').clear();
   */
  clear(): Promise<number> {
    return this.#links.clear();
  }

  /**
   * `find` among the targets.
   *
   * @example
   * const firstTags = await books.related(1, 'tags').find({ order: { name: 'asc' }, take: 10 });
   */
  find<const O = unknown>(options?: Query<Target<Many<T, Link>>, O>): Promise<Result<Target<Many<T, Link>>, O>[]>;
  find(options?: object): Promise<unknown> {
    return find(this.#links.targets, options);
  }

  /**
   * `count` among the targets.
   *
   * @example
   * const soldOut = await categories.related(1, 'items').count({ where: { stock: 0 } });
   */
  count(options?: FindOptions<Target<Many<T, Link>>>): Promise<number> {
    return count(this.#links.targets, options);
  }
}
