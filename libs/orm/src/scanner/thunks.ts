import type { Class } from '../model/markers';
import type { Scan } from './draft';
import type { Member } from './members';

/** Calls a relation's `() => Model`, and reports what went wrong in terms of the field. */
export function resolveThunk(
  scan: Scan,
  model: Class,
  member: Member,
  role: string,
  thunk: () => Class,
): Class | undefined {
  let cause: string;
  try {
    const type: unknown = thunk();
    if (typeof type === 'function') return type as Class;
    cause = `got ${String(type)}`;
  } catch (error) {
    cause = error instanceof Error ? error.message : String(error);
  }
  const fix = 'give it as a function, () => TheModel, and import that class as a value';
  scan.fault(model, member, `its ${role} cannot be resolved (${cause})`, fix);
  return undefined;
}
