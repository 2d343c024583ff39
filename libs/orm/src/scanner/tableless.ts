// An abstract class inside a hierarchy that leaves its fields to its subclasses. They are stored as if it were a mixin,
// so it stands beside the hierarchy: it knows its subclasses, and no class has it as a parent or among its kinds.
import type { StoredField } from '../metadata/catalog';
import type { Draft } from './draft';
import { getMembers } from './members';

/** Once all else is resolved: gives the class those of its own fields that lie in one place for all of its rows. */
export function finishTableless({ info, parent }: Draft): void {
  const subclasses = info.kinds.slice(1);
  const shared: StoredField[] = [];
  for (const { name, declaredIn, decoratedIn } of getMembers(info.class).values()) {
    const copies = subclasses.map((subclass) => subclass.stored.find((field) => field.name === name));
    const [first] = copies;
    if (info.fields.has(name) || !first || !info.tables.includes(first.columns[0].table)) continue;
    if (!copies.every((copy) => copy?.declaredIn === declaredIn && isStoredAlike(copy, first))) continue;
    shared.push({ ...first, model: info, decoratedIn });
  }
  for (const field of shared) info.fields.set(field.name, field);
  info.stored = [...info.stored, ...shared];
  if (!Object.keys(info.order ?? {}).every((name) => info.fields.has(name))) info.order = parent!.info.order;
  info.discriminatorValue = undefined;
}

function isStoredAlike(one: StoredField, other: StoredField): boolean {
  if (one.kind === 'to-one' && other.kind === 'to-one' && one.target !== other.target) return false;
  return one.columns.every((column, index) => column === other.columns[index]);
}
