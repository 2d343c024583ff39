type Same<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;

/** `typeOf(x).is<T>()` compiles only if the type of `x` is exactly `T`; `has` lists all of its properties. */
export declare function typeOf<Actual>(value: Actual): {
  is<Expected>(...mismatch: Same<Actual, Expected> extends true ? [] : [actual: Actual, expected: Expected]): void;
  has<Names>(...mismatch: Same<keyof Actual, Names> extends true ? [] : [actual: keyof Actual, expected: Names]): void;
};
