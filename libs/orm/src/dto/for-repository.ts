// The functions through which a repository uses DTOs.
import { Exclude } from 'class-transformer';
import { QueryError, ValidationError } from '../errors';
import {
  type Catalog,
  type Field,
  isHiddenColumn,
  isRelation,
  type ModelInfo,
  type RelationField,
} from '../metadata/catalog';
import type { Class } from '../model/markers';
import { getOrInsert } from '../util/memoize';
import { isObject } from '../util/objects';
import { checkDecoratorStorage } from './decorators/storage-check';
import { checkOneCopy, getExposure } from './decorators/transformer-storage';
import { listClassChain } from './decorators/validator-metadata';
import { finishQuery, readQuery } from './query-string/query-dto';
import type { PageQuery, SelectTree } from './requests';
import { guardComputedFields } from './serialization/computed';
import { installModelJson } from './serialization/model-json';
import { requireView, type View, type ViewField } from './serialization/view';
import { perCatalog, recordCatalog } from './tree/catalogs';
import { recordModelName } from './validation/issue-messages';
import type { Plain } from './validation/property-rules';

/** Tells DTOs about undeclared reverse sides, link fields and subclasses, and gives the models their JSON form. */
export function registerCatalog(catalog: Catalog): void {
  checkDecoratorStorage();
  recordCatalog(catalog);
  for (const model of catalog.models) {
    checkOneCopy(model.lineage);
    recordModelName(model.name, model.class);
    installModelJson(model.class);
    guardComputedFields(model);
    for (const field of model.fields.values()) if (field.kind === 'column' && field.hidden) excludeFromPlain(field);
  }
}

/** ClassSerializerInterceptor ignores toJSON, so it would send a hidden value that was just assigned. */
function excludeFromPlain(field: Field): void {
  const { name, model } = field;
  if (!getExposure({ name, decoratedIn: listClassChain(model.class) }).outbound) return;
  Exclude(getExposure(field).inbound ? { toPlainOnly: true } : {})(model.class.prototype as object, name);
}

const getTreeCache = perCatalog((_: Class) => new WeakMap<ModelInfo, SelectTree>());

/** The fields and relations to read for `as: dto`. */
export function getSelectTree(dto: Class, model: ModelInfo): SelectTree {
  if (typeof dto !== 'function')
    throw new QueryError(`"as" needs a DTO class, but got ${String(dto)}.`, { model: model.name });
  return getOrInsert(getTreeCache(dto), model, () => {
    const view = requireView(dto, `${model.name}: as`);
    const source = view.fields.find(({ property }) => property)?.property!.node.model;
    if (source && !model.lineage.includes(source) && !model.kinds.some((subclass) => subclass.class === source)) {
      const message = `${dto.name} is a DTO of ${source.name}, so it cannot shape rows of ${model.name}.`;
      if (!model.proxy || !model.root.kinds.some((subclass) => subclass.class === source))
        throw new QueryError(message, { model: model.name });
    }
    return buildSelectTree(view, model, []);
  });
}

function findField(model: ModelInfo, name: string): Field | undefined {
  return model.kinds.map((subclass) => subclass.fields.get(name)).find(Boolean);
}

function buildSelectTree(view: View, model: ModelInfo, above: readonly View[], via?: RelationField): SelectTree {
  const tree: Record<string, true | SelectTree> = {};
  for (const one of [view, ...(view.variants?.views.values() ?? [])].flatMap(({ fields }) => fields)) {
    const field = findField(model, one.name);
    const link = via?.kind === 'many-to-many' && via.linkProperty === one.name ? via.link : undefined;
    const nested = one.nested?.();
    if (nested && [view, ...above].includes(nested)) continue;
    let branch: true | SelectTree | undefined;
    if (link) branch = nested ? buildSelectTree(nested, link, [view, ...above]) : true;
    else if (field && isRelation(field)) branch = buildRelationTree(one, field, [view, ...above]);
    else if (field && field.kind !== 'search' && !isHiddenColumn(field)) branch = true;
    if (branch) tree[one.name] = mergeTrees(tree[one.name], branch);
  }
  // A getter that a user wrote may read any column.
  if (view.fields.some(({ getter }) => getter)) tree['*'] = true;
  if (Object.keys(tree).length === 0) for (const { name } of model.key) tree[name] = true;
  return tree;
}

function buildRelationTree(
  { property, nested }: ViewField,
  field: RelationField,
  above: readonly View[],
): true | SelectTree {
  // The foreign key is all that an unexpanded to-one needs.
  if (field.kind === 'to-one' && property && !property.expanded) return {};
  return nested ? buildSelectTree(nested(), field.target, above, field) : true;
}

/** Two subclasses may have a relation of the same name. */
function mergeTrees(left: true | SelectTree | undefined, right: true | SelectTree): true | SelectTree {
  if (typeof left !== 'object' || typeof right !== 'object') return right;
  return {
    ...left,
    ...Object.fromEntries(Object.entries(right).map(([name, branch]) => [name, mergeTrees(left[name], branch)])),
  };
}

/** Reads an instance of a `QueryDto`, whether or not a pipe has validated it. Throws `ValidationError`. */
export function readPageQuery(query: unknown, model: ModelInfo): PageQuery {
  const type = isObject(query) ? (Object.getPrototypeOf(query) as object | null)?.constructor : undefined;
  const source = type && finishQuery(type as Class)?.definition.model;
  if (!source) {
    const fix =
      'With http: false, give the ValidationPipe transform: true; in code, use Object.assign(new MyQuery(), { … }).';
    throw new QueryError(`${model.name}: "query" must be an instance of a QueryDto class. ${fix}`, {
      model: model.name,
    });
  }
  if (!model.lineage.includes(source)) {
    throw new QueryError(`${type.name} is a QueryDto of ${source.name}, not of ${model.name}.`, { model: model.name });
  }
  const parsed = readQuery(type as Class, query as Plain);
  if (parsed.issues.length > 0) throw new ValidationError(parsed.issues, { model: model.name }, parsed.omitted);
  return parsed.query;
}
