// A CrudController's options, resolved against the Catalog.
import { findNode } from '../../dto/classes';
import { collectGeneratedProperties } from '../../dto/decorators/validator-metadata';
import { getSelectTree } from '../../dto/for-repository';
import { finishQuery } from '../../dto/query-string/query-dto';
import { findModelInfo, perCatalog } from '../../dto/tree/catalogs';
import { takesKeys } from '../../dto/tree/node';
import { ConfigurationError } from '../../errors';
import {
  type ColumnField,
  type ModelInfo,
  type StoredField,
  type TableColumn,
  type ToOneField,
} from '../../metadata/catalog';
import { candidateKeys } from '../../metadata/indexes';
import type { Class } from '../../model/markers';
import { suggestName } from '../../util/strings';
import { resolveRequestClass } from '../http/request-types';
import type { CrudDefinition } from './definition';
import { listUrlParameters, toUrlField, type UrlField } from './url-keys';

export interface Resource {
  readonly model: ModelInfo;
  readonly parent?: ToOneField;
  /** The parent, and the plain fields that share a column with it, as the URL gives them. */
  readonly parentFields: readonly UrlField[];
  /** The key or the lookup field. */
  readonly key: readonly StoredField[];
  readonly urlKey: readonly UrlField[];
  /** What to read for an answer. The ETag needs the version, whether or not the DTO holds it. */
  readonly selection: { readonly as: Class; readonly select?: never };
}

function fail({ model }: CrudDefinition, problem: string): never {
  throw new ConfigurationError(`CrudController(${model.name}): ${problem}`, { model: model.name });
}

/** Throws for options that cannot work. */
export const getResource = perCatalog((definition: CrudDefinition): Resource => {
  const model =
    findModelInfo(definition.model) ??
    fail(definition, 'no connection has the model. List it in OrmModule.forFeature.');
  const parent = resolveParent(definition, model);
  const lookup = resolveLookup(definition, model, parent);
  checkDtos(definition, model, parent);
  const key = lookup ? [lookup] : model.key;
  const isId = !lookup && key.length === 1 && key[0] !== parent;
  const { version } = model;
  const { view } = definition;
  const lacksVersion = !getSelectTree(view, model)[version?.name ?? ''] && version;
  return {
    model,
    parent,
    parentFields: parent ? listParentFields(model, parent) : [],
    key,
    urlKey: key.map((field) => toUrlField(field, isId ? 'id' : field.name)),
    selection: lacksVersion ? { as: view, select: [version.name] as never } : { as: view },
  };
});

function listParentFields(model: ModelInfo, parent: ToOneField): UrlField[] {
  const own = toUrlField(parent);
  const sharing = listUrlParameters([own]).flatMap((part, at) =>
    model.stored
      .filter((field) => field.kind === 'column' && field.column === parent.columns[at] && field !== model.tenant)
      .map(({ name }) => ({ ...part, name })),
  );
  return [own, ...sharing];
}

function resolveParent(definition: CrudDefinition, model: ModelInfo): ToOneField | undefined {
  const { parent } = definition;
  if (parent === undefined) return undefined;
  const field = model.fields.get(parent);
  if (field?.kind === 'to-one') return field;
  const names = model.stored.filter(({ kind }) => kind === 'to-one').map(({ name }) => name);
  const fix = names.length > 0 ? `Name ${names.join(' or ')}.` : 'Declare one with @ManyToOne.';
  return fail(definition, `parent names "${parent}", which is no to-one with a foreign key. ${fix}`);
}

function resolveLookup(definition: CrudDefinition, model: ModelInfo, parent?: ToOneField): ColumnField | undefined {
  const { lookup } = definition;
  if (lookup === undefined) return undefined;
  const field = model.fields.get(lookup);
  const refuse = (problem: string): never => fail(definition, `lookup names "${lookup}", which ${problem}`);
  if (field?.kind !== 'column') {
    const names = model.stored.filter(({ kind }) => kind === 'column').map(({ name }) => name);
    return refuse(`is no column. ${suggestName(lookup, names)}`);
  }
  if (field.hidden || field.options.encrypt)
    refuse('is hidden or encrypted, and so cannot stand in a URL. Name another.');
  if (isUniqueAmongVisible(model, field, parent)) return field;
  const together = parent ? `, or a unique constraint on ${parent.name} and ${lookup}` : '';
  return refuse(`is not unique. Give it unique: true${together}.`);
}

/** Whether one value finds at most one of the rows that a route sees: live ones, of one tenant and one parent. */
function isUniqueAmongVisible(model: ModelInfo, field: ColumnField, parent?: ToOneField): boolean {
  const columnsOf = (...fields: (StoredField | undefined)[]): TableColumn[] =>
    fields.flatMap((one) => one?.columns ?? []);
  const fixed = [...columnsOf(field, parent, model.tenant), ...model.tables.flatMap(({ tenant }) => tenant ?? [])];
  const filtered = columnsOf(model.softDelete, model.discriminator);
  const others = model.tables.flatMap(({ columns }) => columns).filter((column) => !filtered.includes(column));
  const holdsForAll = (where = ''): boolean => {
    const words: string[] = where.replace(/'[^']*'/g, '').match(/[\p{L}\d_$]+/gu) ?? [];
    return !others.some(({ name }) => words.includes(name));
  };
  return candidateKeys(model).some(
    ({ columns, where }) => columns.every((column) => fixed.includes(column)) && holdsForAll(where),
  );
}

function checkDtos(definition: CrudDefinition, model: ModelInfo, parent?: ToOneField): void {
  const { list } = definition;
  const queried = list && finishQuery(list)?.definition.model;
  if (list && !model.lineage.includes(queried!)) {
    fail(
      definition,
      `list must be a QueryDto of ${model.name}, which ${list.name} is not. Extend QueryDto(${model.name}).`,
    );
  }
  for (const option of ['create', 'update'] as const) {
    const given = definition[option];
    if (!given) continue;
    const dto = resolveRequestClass(given);
    const properties = collectGeneratedProperties(dto);
    const node = findNode(dto) ?? [...properties.values()][0]?.node;
    const advice = `Extend ${option === 'create' ? 'CreateDto' : 'UpdateDto'}(${model.name}).`;
    if (node && !model.lineage.includes(node.model) && !model.kinds.some((kind) => kind.class === node.model)) {
      fail(definition, `${option} is ${given.name}, a DTO of ${node.model.name}. ${advice}`);
    }
    if (node?.kind === 'ResponseDto') {
      fail(
        definition,
        `${option} is ${given.name}, a ResponseDto, which would let a client write every field. ${advice}`,
      );
    }
    const held = parent && properties.get(parent.name);
    if (held && !takesKeys(held)) {
      fail(
        definition,
        `${given.name} holds fields of ${parent.name}, which the URL gives. Omit ${parent.name} from it.`,
      );
    }
  }
}
