// A plain field that shares the one column of a to-one, as `userId` beside `user`.
import type { ColumnField, StoredField, TableColumn, ToOneField } from '../metadata/catalog';
import type { Draft, Problem, Scan, Writable } from './draft';
import { areTwins, describeColumn } from './tables';

export function pairTwins(scan: Scan, { info, sharesParentTable }: Draft): void {
  for (const relation of info.stored.filter((field) => field.kind === 'to-one')) {
    const isTwin = (field: StoredField): boolean =>
      areTwins(field, relation) && field.columns[0] === relation.columns[0];
    const [plain, second] = info.stored.filter(isTwin) as (Writable<ColumnField> | undefined)[];
    if (!plain || second) continue;
    for (const [problem, fix] of twinProblems(plain, relation)) {
      scan.fault(info.class, plain, `shares the column of ${relation.name}, ${problem}`, fix);
    }
    // The column was described by whichever came first, and a foreign key is never generated.
    const column: Writable<TableColumn> = plain.column;
    const { default: given, serverDefault, renamedFrom } = plain.options;
    column.identity = false;
    column.renamedFrom ??= renamedFrom ?? [relation.options.renamedFrom].flat()[0];
    if (!sharesParentTable)
      column.default ??=
        describeColumn(column.name, plain.type, plain.options, false).default ?? relation.options.serverDefault;
    if (plain.generatedKey) {
      Object.assign(plain, {
        generatedKey: false,
        makeDefault: undefined,
        optional: (given ?? serverDefault) !== undefined,
      });
    }
    const optional = plain.optional || relation.optional;
    Object.assign(plain, { twin: relation, optional });
    Object.assign(relation, { twin: plain, optional });
  }
}

function* twinProblems(plain: ColumnField, relation: ToOneField): Generator<Problem, void, undefined> {
  if (plain.nullable !== relation.nullable) yield ['but only one is nullable', 'set nullable alike on both'];
  if (plain.managed !== relation.managed) {
    yield [
      'but a request could set only one of them',
      `add readonly: true to ${(plain.managed ? relation : plain).name}`,
    ];
  }
  if (plain.primaryKey && relation.primaryKey) yield ['so only one of them can be the key', 'remove one primaryKey'];
  if (plain.options.default !== undefined && relation.options.default !== undefined) {
    yield ['so only one of them can have a default', 'remove one'];
  }
  for (const option of ['autoincrement', 'generatedAs', 'version', 'onUpdate', 'encrypt', 'hidden'] as const) {
    if (plain.options[option]) yield [`so it cannot have ${option}`, `remove ${option}`];
  }
}
