// `@Column('search')`: a generated tsvector column and its index.
import type { Field, SearchField } from '../metadata/catalog';
import type { SearchOptions } from '../model/derived';
import { getValueType } from '../model/value-type';
import { isRecord } from '../util/objects';
import { quoteLiteral, shortenIdentifier } from '../util/strings';
import { type Draft, type FieldOrigin, introduces, type Problem, type Scan, unknownOptions } from './draft';
import type { Member } from './members';
import { placeColumn } from './tables';

const TSVECTOR = getValueType('text', { columnType: 'tsvector' });
const DEFAULT_LANGUAGE = 'english';
const WEIGHTS: readonly unknown[] = ['A', 'B', 'C', 'D'];

export function* searchProblems(options: SearchOptions): Generator<Problem, void, undefined> {
  yield* unknownOptions(options, ['from', 'language', 'name', 'renamedFrom'], 'a search column');
  const { from, language = DEFAULT_LANGUAGE } = options;
  const isValid =
    Array.isArray(from) || (isRecord(from) && Object.values(from).every((weight) => WEIGHTS.includes(weight)));
  if (!isValid || Object.keys(from).length === 0)
    yield ['needs the fields to search', "write from: { title: 'A', body: 'B' }, with weights from A to D"];
  if (typeof language !== 'string' || !/^\w+(\.\w+)?$/.test(language)) {
    yield ['its language is no name of a text search configuration', "use one such as 'english' or 'simple'"];
  }
}

/** `findField` resolves a field on demand, since the sources may be declared later. */
export function buildSearch(
  scan: Scan,
  draft: Draft,
  member: Member,
  base: FieldOrigin,
  findField: (draft: Draft, name: string) => Field | undefined,
): SearchField | undefined {
  const {
    from,
    language = DEFAULT_LANGUAGE,
    name,
    renamedFrom,
  } = (member.declaration as { options: SearchOptions }).options;
  if (draft.parent && !introduces(draft, member.name)) {
    const shared = findField(draft.parent, member.name);
    return shared?.kind === 'search' ? { ...shared, ...base } : undefined;
  }
  const parts: string[] = [];
  for (const [source, weight] of Array.isArray(from) ? from.map((one: string) => [one, 'A']) : Object.entries(from)) {
    const field = findField(draft, source);
    const problem = findSourceProblem(draft, source, field);
    if (problem) scan.fault(draft.info.class, member, ...problem);
    if (problem || field?.kind !== 'column') return undefined;
    const text = `coalesce(${field.column.sql}, ${field.type.family === 'json' ? "'null'" : "''"})`;
    parts.push(`setweight(to_tsvector(${quoteLiteral(language)}, ${text}), ${quoteLiteral(weight)})`);
  }
  const spec = {
    name: name ?? scan.naming.column(member.name),
    type: TSVECTOR,
    nullable: true,
    identity: false,
    generatedAs: parts.join(' || '),
    renamedFrom,
  };
  return { ...base, kind: 'search', language, column: placeColumn(scan, draft, member, spec) };
}

function findSourceProblem({ info, table }: Draft, name: string, field: Field | undefined): Problem | undefined {
  if (
    field?.kind !== 'column' ||
    !['text', 'json'].includes(field.type.family) ||
    field.options.generatedAs !== undefined
  ) {
    return [`searches "${name}", which is no stored text or json column of ${info.name}`, 'name such columns in from'];
  }
  if (field.hidden || field.options.encrypt)
    return [`would show what the hidden or encrypted ${name} holds`, 'leave it out of from'];
  if (field.column.table !== table)
    return [
      `searches ${name}, which is in the table of a parent`,
      `declare the search column on ${field.column.table.owner.name}`,
    ];
  return undefined;
}

export function addSearchIndexes(scan: Scan): void {
  for (const { info, table } of scan.drafts.values()) {
    for (const field of info.fields.values()) {
      if (field.kind !== 'search' || field.column.table !== table) continue;
      const name = shortenIdentifier(`ix_${table.name}_${field.column.name}`);
      if (!table.indexes.some((index) => index.name === name))
        table.indexes.push({ name, columns: [field.column], unique: false, using: 'gin' });
    }
  }
}
