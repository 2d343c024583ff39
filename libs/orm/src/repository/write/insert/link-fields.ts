import type { ManyToManyField } from '../../../metadata/catalog';
import { type Instance, Tracked } from '../../core/change-tracking';
import { copyRecord } from '../../input/normalize';

/** The values of a link row's own fields. One that was loaded does not pass on what is made for each row. */
export function linkFields({ link }: ManyToManyField, given: unknown, path: string): Instance {
  if (given === undefined) return {};
  const fields = copyRecord(link, given, path);
  for (const field of Tracked.state(given) === 'stored' ? link.stored : []) {
    const isMade = field === link.version || field === link.softDelete || field.columns[0].generatedAs !== undefined;
    if (isMade || (field.primaryKey && field.optional)) delete fields[field.name];
  }
  return fields;
}
