import { createHash } from 'node:crypto';
import { ModelError } from '../errors';
import type { Class } from '../model/markers';
import { getMembers } from '../scanner/members';
import { getOrInsert } from '../util/memoize';
import { extend } from '../util/objects';
import { suggestName, upperFirst } from '../util/strings';
import { type Constructor, getDtoClass } from './classes';
import { withStandardSchema } from './standard-schema';
import type { DtoKind, DtoNode } from './tree/node';
import { DEFAULT_FIELDS, type FieldTree, listPaths, parseFieldTree } from './tree/selection';
import type { DtoClass, DtoOptions, DtoShape, TwoWayDtoClass } from './types';

/** `DtoOptions` without the compiler's checks. */
export interface LooseOptions {
  readonly pick?: unknown;
  readonly omit?: unknown;
  readonly depth?: number;
  readonly name?: string;
}

const READABLE_SUFFIX = 48;
const nodesByModel = new WeakMap<Class, Map<string, DtoNode>>();

export function checkArguments(factory: string, model: Class, options: object, known: readonly string[]): string {
  if (typeof model !== 'function') {
    const hint = 'An undefined one usually comes from two files that import each other.';
    throw new ModelError(`${factory}() needs a model class, but got ${String(model)}. ${hint}`);
  }
  const where = `${factory}(${model.name}):`;
  if (getMembers(model).size === 0)
    throw new ModelError(`${where} the class declares no field.`, { model: model.name });
  const unknown = Object.keys(options).find((option) => !known.includes(option));
  if (unknown) throw new ModelError(`${where} there is no option "${unknown}". ${suggestName(unknown, known)}`);
  return where;
}

export function parseChoice(options: LooseOptions, where: string): { pick?: FieldTree; omit?: FieldTree } {
  const pick = parseFieldTree(options.pick, `${where} pick`);
  if (pick?.size === 0) throw new ModelError(`${where} pick is empty. Name some fields, or leave the option out.`);
  const omit = parseFieldTree(options.omit, `${where} omit`);
  return { pick, omit: omit?.size ? omit : undefined };
}

/** Builds the suffix of a schema name: `_id_name`, `_without_stock`, or a hash when that would be long. */
export function buildNameSuffix({ pick, omit }: { pick?: FieldTree; omit?: FieldTree }, depth?: number): string {
  const words = (tree?: FieldTree): string[] =>
    listPaths(tree).map(([first, ...rest]) =>
      (first + rest.map(upperFirst).join('')).replace(DEFAULT_FIELDS, rest.length > 0 ? 'All' : 'all'),
    );
  const parts = [
    ...words(pick),
    ...(omit ? ['without', ...words(omit)] : []),
    ...(depth === undefined ? [] : [`depth${depth}`]),
  ];
  const suffix = parts.map((part) => `_${part}`).join('');
  const readable = suffix.length <= READABLE_SUFFIX && /^\w*$/.test(suffix);
  return readable ? suffix : `_${createHash('sha256').update(suffix).digest('hex').slice(0, 8)}`;
}

const BASE_NAMES: Record<DtoKind, (model: string) => string> = {
  Dto: (model) => `${model}Dto`,
  CreateDto: (model) => `Create${model}Dto`,
  UpdateDto: (model) => `Update${model}Dto`,
  ResponseDto: (model) => `${model}Response`,
};

/** Equal arguments give the same class, so a factory may be called for every request. */
export function generateDto(kind: DtoKind, model: Class, options: LooseOptions = {}): Constructor {
  const where = checkArguments(kind, model, options, ['pick', 'omit', 'depth', 'name']);
  const { depth, name } = options;
  if (depth !== undefined && !(Number.isInteger(depth) && depth >= 0)) {
    throw new ModelError(`${where} depth must be a whole number, 0 or more.`);
  }
  if (name !== undefined && !/^[\w.-]+$/.test(name)) {
    throw new ModelError(`${where} name may hold only letters, digits, ".", "-" and "_", as OpenAPI demands.`);
  }
  const choice = parseChoice(options, where);
  const cacheKey = JSON.stringify([kind, listPaths(choice.pick), listPaths(choice.omit), depth, name]);
  const node = getOrInsert(
    getOrInsert(nodesByModel, model, () => new Map<string, DtoNode>()),
    cacheKey,
    () =>
      extend(choice, {
        kind,
        model,
        name: name ?? BASE_NAMES[kind](model.name) + buildNameSuffix(choice, depth),
        named: name !== undefined,
        depth: depth ?? (kind === 'Dto' ? Infinity : 0),
      }),
  );
  return withStandardSchema(getDtoClass(node));
}

/**
 * A model with all its relations except circular ones, for requests and responses alike. As a request it accepts keys
 * and nested rows, so prefer `CreateDto` and `UpdateDto` for what clients send.
 *
 * @example
 * class CategoryTree extends Dto(Category, { omit: ['items.cost'] }) {}
 */
export function Dto<T extends object, const P = never, const O = never, const D extends number = number>(
  model: Class<T>,
  options?: DtoOptions<T, P, O, D>,
): TwoWayDtoClass<DtoShape<T, 'dto', P, O, D>, DtoShape<T, 'result', P, O, D>> {
  return generateDto('Dto', model, options) as never;
}

/**
 * What a client may send to create a row: no generated key, `readonly`, version, soft-delete, computed or derived
 * field.
 *
 * @example
 * class CreateItem extends CreateDto(Item, { omit: ['sold'] }) {}
 */
export function CreateDto<T extends object, const P = never, const O = never, const D extends number = 0>(
  model: Class<T>,
  options?: DtoOptions<T, P, O, D>,
): DtoClass<DtoShape<T, 'create', P, O, D>> {
  return generateDto('CreateDto', model, options) as never;
}

/**
 * What a client may send to change a row: all optional, without the key, and with the version as a precondition.
 *
 * @example
 * class UpdateItem extends UpdateDto(Item, { pick: ['name', 'price'] }) {}
 */
export function UpdateDto<T extends object, const P = never, const O = never, const D extends number = 0>(
  model: Class<T>,
  options?: DtoOptions<T, P, O, D>,
): DtoClass<DtoShape<T, 'update', P, O, D>> {
  return generateDto('UpdateDto', model, options) as never;
}

/**
 * What a response holds: columns, computed and derived fields, never hidden ones, and a to-one as its key unless
 * expanded.
 *
 * @example
 * class ItemView extends ResponseDto(Item, { pick: ['id', 'name', 'category.name'] }) {}
 * const views = await items.find({ as: ItemView });
 */
export function ResponseDto<T extends object, const P = never, const O = never, const D extends number = 0>(
  model: Class<T>,
  options?: DtoOptions<T, P, O, D>,
): DtoClass<DtoShape<T, 'response', P, O, D>> {
  return generateDto('ResponseDto', model, options) as never;
}
