import type { Links } from './linking';
import { count, find } from './reading';

/** One owner's to-many relation. */
export class RelatedRows {
  /** @internal */
  constructor(private readonly links: Links) {}

  /** Links one target or a list: keys, instances, or inputs to create. A link that exists takes the link fields. */
  add(targets: unknown, linkFields?: object): Promise<void> {
    return this.links.add(targets, linkFields);
  }

  /** Unlinks one target or a list, and gives how many were linked. It never deletes a target. */
  remove(targets: unknown): Promise<number> {
    return this.links.remove(targets);
  }

  /** Makes these the only targets. */
  set(targets: readonly unknown[]): Promise<void> {
    return this.links.set(targets);
  }

  /** Unlinks every target, and gives how many there were. */
  clear(): Promise<number> {
    return this.links.clear();
  }

  find(options?: object): Promise<object[]> {
    return find(this.links.targets, options);
  }

  count(options?: object): Promise<number> {
    return count(this.links.targets, options);
  }
}
