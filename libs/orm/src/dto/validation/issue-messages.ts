// The messages of a repository's errors, as a client should read them.
import { type OrmError, UniqueViolationError, type ValidationError } from '../../errors';
import type { Class } from '../../model/markers';
import { getOrInsert } from '../../util/memoize';
import { getExposure } from '../decorators/transformer-storage';
import { findModelInfo } from '../tree/catalogs';
import { getFields, isValue } from '../tree/model-fields';
import { isPlain } from './property-rules';
import { isIndex, listSentRows, mergePaths, type SentRow } from './sent-paths';

const modelsByName = new Map<string, WeakRef<Class>>();

/** An error has only the name of its model. */
export function recordModelName(name: string, model: Class): void {
  modelsByName.set(name, new WeakRef(model));
}

function toJsonPath(model: Class | undefined, [name, ...rest]: readonly string[]): string[] {
  if (name === undefined) return [];
  if (isIndex(name)) return [name, ...toJsonPath(model, rest)];
  const classes = model ? [model, ...(findModelInfo(model)?.kinds.map((subclass) => subclass.class) ?? [])] : [];
  const field = classes.map((one) => getFields(one).get(name)).find(Boolean);
  if (!field) return [name, ...rest];
  return [getExposure(field).key, ...toJsonPath(isValue(field) ? undefined : field.target(), rest)];
}

/** Where in the body the input of the failed call stood. Empty if that cannot be told, or the client did not send the field. */
function findPrefix(rows: readonly SentRow[], path: readonly string[]): readonly string[] {
  const isList = isIndex(path[0]);
  const name = path[isList ? 1 : 0];
  const holders = rows.filter((row) => row.pathOf(name) && (!isList || row.path.at(-1) === path[0]));
  const depth = holders.reduce((least, row) => Math.min(least, row.path.length), Infinity);
  const outermost = holders.filter((row) => row.path.length === depth);
  return mergePaths(outermost.map((row) => (isList ? row.path.slice(0, -1) : row.path))) ?? [];
}

function findSentRows({ model }: OrmError, body: unknown): SentRow[] {
  const type = modelsByName.get(model ?? '')?.deref();
  const info = type && findModelInfo(type);
  return info ? listSentRows(body, info) : [];
}

/** Each message starts with the path that the client sent in `body`. A last one tells of the issues that were cut. */
export function listIssueMessages(error: ValidationError, body?: unknown): string[] {
  const { issues, model, omitted } = error;
  const type = modelsByName.get(model ?? '')?.deref();
  const rows = findSentRows(error, body);
  const prefixes = new Map<string, readonly string[]>();
  const messages = issues.map(({ path, message }) => {
    if (!message.startsWith(path)) return message;
    const steps = path.split('.');
    const prefix = getOrInsert(prefixes, steps.slice(0, 2).join(), () => findPrefix(rows, steps));
    return [...prefix, ...toJsonPath(type, steps)].join('.') + message.slice(path.length);
  });
  return omitted > 0 ? [...messages, `and ${omitted} more`] : messages;
}

/** The places where the message of a violated constraint lists its fields. */
const FIELD_LIST = /(?<=^\S+ with this |^\S+: |, on )[\p{ID_Continue}$]+(, [\p{ID_Continue}$]+)*/u;

/** The rows whose values are those that PostgreSQL quotes, as in `Key (shop_id, sku)=(1, A) already exists`. */
function filterByDetail(rows: readonly SentRow[], names: readonly string[], { cause }: OrmError): SentRow[] {
  const quoted = /\)=\((.*)\)/s.exec((cause as { detail?: string } | undefined)?.detail ?? '')?.[1];
  const isQuoted = (value: unknown): boolean =>
    isPlain(value) ? Object.values(value).some(isQuoted) : `, ${quoted}, `.includes(`, ${String(value)}, `);
  return rows.filter(({ values }) => names.every((name) => values[name] === undefined || isQuoted(values[name])));
}

/** The message of a violated constraint, with the paths that the client sent in `body` for the names of fields. */
export function describeViolation(error: OrmError, body: unknown): string {
  return error.message.replace(FIELD_LIST, (list) => {
    const names = list.split(', ');
    if (names[0] !== error.field) return list;
    const rows = findSentRows(error, body).filter(({ values, pathOf }) =>
      names.some((name) => values[name] !== undefined && pathOf(name)),
    );
    const quoted = filterByDetail(rows, names, error);
    // Of two equal values in one body, the later is the duplicate.
    const blamed = quoted.at(error instanceof UniqueViolationError ? -1 : 0);
    const suspects = blamed ? [blamed] : rows;
    const toPath = (name: string): string =>
      mergePaths(suspects.map((row) => row.pathOf(name)).filter((path) => path !== undefined))?.join('.') ?? name;
    return names.map(toPath).join(', ');
  });
}
