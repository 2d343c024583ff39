const MAX_PLANS = 2000;
const MAX_KEY_CHARACTERS = 2_000_000;

/** Plans by shape. When it is full, by number or by size, the oldest go. */
export class PlanCache {
  private readonly plans = new Map<string, unknown>();
  private characters = 0;

  /** A shape starts with a word for its kind of plan, so one shape always has one type. */
  get<Plan>(cacheKey: string, make: () => Plan): Plan {
    let plan = this.plans.get(cacheKey) as Plan | undefined;
    if (plan !== undefined) return plan;
    this.plans.set(cacheKey, (plan = make()));
    this.characters += cacheKey.length;
    for (const oldest of this.plans.keys()) {
      if (this.plans.size <= MAX_PLANS && this.characters <= MAX_KEY_CHARACTERS) break;
      this.plans.delete(oldest);
      this.characters -= oldest.length;
    }
    return plan;
  }
}
