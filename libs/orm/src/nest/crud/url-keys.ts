// Keys in a URL. A key is one route parameter for each of its columns.
import type { ColumnField, ModelInfo, StoredField } from '../../metadata/catalog';
import { Invalid } from '../../model/value-type';
import { throwValidationError } from '../../query/parse/arguments';
import { parseKeyPart } from '../../query/parse/keys';
import { upperFirst } from '../../util/strings';

export type RouteParams = Readonly<Record<string, string | undefined>>;

/** A stored field, with the names of the route parameters that give its value. */
export type UrlField =
  | { readonly name: string; readonly parameter: string; readonly column: ColumnField }
  | { readonly name: string; readonly parts: readonly UrlField[] };

/** A to-one that points to several fields has a parameter for each: `shopRegion` and `shopCode`. */
export function toUrlField(field: StoredField, parameter = field.name): UrlField {
  const { name } = field;
  if (field.kind === 'column') return { name, parameter, column: field };
  const isSingle = field.references.length === 1;
  const parts = field.references.map((part) => toUrlField(part, parameter + (isSingle ? '' : upperFirst(part.name))));
  return { name, parts };
}

export function listUrlParameters(fields: readonly UrlField[]): Extract<UrlField, { parameter: string }>[] {
  return fields.flatMap((field) => ('parts' in field ? listUrlParameters(field.parts) : field));
}

/** The value of the only field, or an object of several. Throws `ValidationError` with the parameter's name. */
export function readUrlKey(model: ModelInfo, fields: readonly UrlField[], params: RouteParams): unknown {
  const read = (field: UrlField): unknown => {
    if ('parts' in field) return readUrlKey(model, field.parts, params);
    const value = parseKeyPart(field.column, params[field.parameter], true);
    return value instanceof Invalid ? throwValidationError(model, field.parameter, value.message) : value;
  };
  return fields.length === 1 ? read(fields[0]) : Object.fromEntries(fields.map((field) => [field.name, read(field)]));
}
