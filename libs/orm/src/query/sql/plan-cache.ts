import type { Lifted } from '../ast/visibility';

const MAX_PLANS = 2000;
const MAX_KEY_CHARACTERS = 2_000_000;

/** Plans by cache key. When it is full, by number or by size, the oldest are evicted. */
export class PlanCache {
  private readonly plans = new Map<string, unknown>();
  private characters = 0;

  /** Its plans hold only for callers who have lifted just these filters. */
  constructor(private readonly lifted: Lifted) {}

  /** A key starts with a word for its statement, such as `read`, so one key always has one type of plan. */
  get<Plan>(cacheKey: string, make: (lifted: Lifted) => Plan): Plan {
    let plan = this.plans.get(cacheKey) as Plan | undefined;
    if (plan !== undefined) return plan;
    this.plans.set(cacheKey, (plan = make(this.lifted)));
    this.characters += cacheKey.length;
    for (const oldest of this.plans.keys()) {
      if (this.plans.size <= MAX_PLANS && this.characters <= MAX_KEY_CHARACTERS) break;
      this.plans.delete(oldest);
      this.characters -= oldest.length;
    }
    return plan;
  }
}
