// A row's key, as given by the program, as one text per column.
import {
  type ColumnField,
  flattenColumns,
  type ModelInfo,
  type StoredField,
  type TableColumn,
} from '../../metadata/catalog';
import { isConcreteModel } from '../../model/declarations';
import { Invalid } from '../../model/value-type';
import { isPlainObject } from '../../util/objects';
import type { Text } from '../ast/parameters';
import { throwQueryError, throwValidationError } from './arguments';

/**
 * `given` is an object with the fields, or the value of the only one. With `fromUrl`, text such as '12' is converted.
 * Gives `undefined` when a part is missing.
 */
export function tryParseKey(
  fields: readonly StoredField[],
  given: unknown,
  fromUrl = false,
): string[] | Invalid | undefined {
  if (given === undefined || given === null || fields.length === 0) return undefined;
  const wrapped = holdsFields(fields, given);
  if (!wrapped && fields.length > 1) {
    return new Invalid(`must be an object with ${fields.map((field) => field.name).join(' and ')}`);
  }
  const { model } = fields[0];
  if (wrapped && !(given instanceof model.root.class) && isConcreteModel(given.constructor)) {
    return new Invalid(wrongModelMessage(model));
  }
  const texts: string[] = [];
  for (const field of fields) {
    const value = wrapped ? given[field.name] : given;
    if (value === undefined || value === null) return undefined;
    if (field.kind === 'to-one') {
      const inner = tryParseKey(field.references, value, fromUrl);
      if (!Array.isArray(inner)) return inner;
      texts.push(...inner);
      continue;
    }
    const parsed = parseKeyPart(field, value, fromUrl);
    if (parsed instanceof Invalid) return parsed;
    texts.push(field.type.encodeRounded(parsed));
  }
  return texts;
}

export function parseKeyPart(
  { type, options = {} }: Pick<ColumnField, 'type'> & Partial<Pick<ColumnField, 'options'>>,
  value: unknown,
  fromUrl: boolean,
): unknown {
  const parsed = type.parse(value);
  if (!fromUrl || !(parsed instanceof Invalid) || typeof value !== 'string') return parsed;
  const read = type.fromText(value);
  // Text may spell the stored side of a transformer.
  const isStoredForm = options.transformer && !(read instanceof Invalid) && type.parse(read) instanceof Invalid;
  return isStoredForm ? options.transformer!.from(read) : read;
}

/** Whether it is an object with these fields, as opposed to the value of the only one. */
export function holdsFields(fields: readonly StoredField[], given: unknown): given is Record<string, unknown> {
  if (!isPlainObject(given) || isKeyObject(fields, given)) return false;
  return fields.length > 1 || fields[0].kind === 'column' || fields[0].name in given;
}

/** Whether it is of the class that the transformer of a single key makes, such as a `UserId`. */
export function isKeyObject(fields: readonly StoredField[], given: object): boolean {
  const [field] = fields;
  if (fields.length !== 1 || field.kind !== 'column' || !field.options.transformer) return false;
  const { parse, encode, decode } = field.type;
  if (given.constructor === Object || given instanceof field.model.root.class || parse(given) instanceof Invalid)
    return false;
  try {
    return (decode!(encode(given)) as object).constructor === given.constructor;
  } catch {
    return false;
  }
}

export function wrongModelMessage({ name }: ModelInfo): string {
  return `must be a row of ${name}, or its key`;
}

/** `readKey` that throws. `path` names the argument or the field of `model` that holds the key. */
export function parseKey(
  model: ModelInfo,
  path: string,
  fields: readonly StoredField[],
  given: unknown,
  fromUrl = false,
): string[] {
  const texts = tryParseKey(fields, given, fromUrl);
  if (texts instanceof Invalid) throwValidationError(model, path, texts.message);
  const names = (): string => fields.map((field) => field.name).join(' and ');
  return texts ?? throwQueryError(model, path, `is missing a value: give the ${names()} of a stored row.`);
}

/** Only a view can lack one. */
export function requireKey(model: ModelInfo, use = 'a row cannot be named'): readonly StoredField[] {
  if (model.key.length > 0) return model.key;
  return throwQueryError(model, undefined, `is a view without a key, so ${use}. Give it a field with primaryKey.`);
}

export function parseOwnKey(model: ModelInfo, given: unknown): string[] {
  requireKey(model);
  return parseKey(model, model.key.length === 1 ? model.key[0].name : 'key', model.key, given, true);
}

/** One text that tells keys apart. No column holds a NUL. */
export function keyIdentity(key: readonly Text[]): string {
  return key.length === 1 ? key[0]! : key.join('\0');
}

/** Like `keyIdentity`, but the same for values that PostgreSQL takes as equal, such as 1.5 and 1.50. */
export function canonicalKey(columns: readonly TableColumn[], key: readonly Text[]): string {
  return keyIdentity(key.map((text, at) => (text === null ? '\0' : canonicalText(columns[at].type.cast, text))));
}

function canonicalText(cast: string, text: string): string {
  if (/^(numeric|decimal)$/i.test(cast)) return text.includes('.') ? text.replace(/\.?0*$/, '') : text;
  if (/citext"?$/i.test(cast)) return text.toLowerCase();
  return cast === 'bpchar' ? text.trimEnd() : text;
}

/** The canonical form of an instance's key. */
export function rowIdentity(model: ModelInfo, instance: unknown): string {
  return canonicalKey(flattenColumns(model.key), parseOwnKey(model, instance));
}

/** PostgreSQL's output as this library would send the same value. */
export function respell({ type }: TableColumn, text: Text): Text {
  return text !== null && type.decode ? type.encode(type.decode(text)) : text;
}
