/** Bounds on input, far above real use, so that an absurd request is refused quickly. */
export const LIMITS = {
  /** Levels of nested objects in a request body, a write's input or a relation tree. */
  inputDepth: 32,
  /** Levels of nesting in a json column's value. */
  jsonDepth: 256,
  /** Levels of nesting in a condition. */
  conditionDepth: 64,
  /** Comparisons in one condition. The list of an `In` counts as one. */
  conditionTerms: 10_000,
  /** Items in one list of a repository call. */
  listLength: 1_000_000,
  /** Rows in one `page()`. */
  pageSize: 10_000,
  /** Characters in a cursor that is accepted. */
  cursorLength: 16_384,
  /** Characters in a cursor that holds its sort values. Proxies refuse a URL of twice as many. */
  cursorValuesLength: 4_096,
  /** Bytes that a compressed cursor unpacks to. */
  cursorBytes: 1_048_576,
  /** Numbers that a json column remembers having rounded. */
  roundedJsonNumbers: 100_000,
  /** Objects in the tree of one DTO. */
  dtoNodes: 500,
  /** Bad values that one refusal of a request lists. */
  requestErrors: 1_000,
  /** Values of one `in` filter in a query string. */
  queryValues: 1_000,
  /** Characters in the `search` of a query string. */
  querySearchLength: 1_000,
} as const;
