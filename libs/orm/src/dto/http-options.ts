/** The `http` option of `OrmModule.forRoot`. */
export interface HttpOptions {
  /** What to do with a request property that its DTO does not hold: `'drop'` it (the default), or answer 400. */
  unknown?: 'drop' | 'reject';
}
