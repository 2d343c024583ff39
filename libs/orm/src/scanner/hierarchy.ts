// Gives each concrete class its place: its concrete parent, and the table for its own columns.
import type { ModelInfo } from '../metadata/catalog';
import { getDeclaration, getLineage, isConcreteModel, isTableless } from '../model/declarations';
import type { Class } from '../model/markers';
import type { ModelOptions } from '../model/options';
import { quoteQualified } from '../util/strings';
import { type Draft, type Scan, selfAndAncestors, type TableDraft } from './draft';
import { ancestorsFirst, collectHooks, getInheritedOption, getMembers } from './members';

export function getDraft(scan: Scan, type: Class): Draft {
  const known = scan.drafts.get(type);
  if (known) return known;
  const options = getDeclaration(type).model!;
  const parent = concreteParent(scan, type, options);
  const tableless = parent !== undefined && isTableless(type);
  const between = getLineage(type)
    .slice(1)
    .filter((one) => parent && isTableless(one))
    .map((one) => getDraft(scan, one));
  const proxy = parent !== undefined && options.proxy === true;
  const inheritance = parent ? parent.info.inheritance : options.inheritance;
  const sharesTable = parent !== undefined && (proxy || tableless || inheritance === 'single-table');
  const label = options.table ?? scan.naming.table(type.name);

  const info = { name: type.name, class: type } as Draft['info'];
  const table = sharesTable ? parent.table : newTable(info, label, options, parent);
  Object.assign(info, {
    id: scan.drafts.size,
    table: table.name,
    schema: table.schema,
    connection: getInheritedOption(type, 'connection'),
    fields: new Map(),
    stored: [],
    key: [],
    tables: sharesTable ? parent.info.tables : [...(parent?.info.tables ?? []), table],
    parent: parent?.info,
    root: parent?.info.root ?? info,
    kinds: [info],
    proxy,
    view: getInheritedOption(type, 'view') === true,
    abstract: Boolean(options.abstract),
    inheritance,
    discriminatorValue: proxy
      ? parent.info.discriminatorValue
      : inheritance && (options.discriminatorValue ?? type.name),
    filters: [...(parent?.info.filters ?? []), ...(proxy && options.where ? [options.where] : [])],
    scopes: ancestorsFirst(type).flatMap((one) => getDeclaration(one).model?.scope ?? []),
    order: getInheritedOption(type, 'order'),
    hooks: collectHooks(type),
    lineage: getLineage(type),
  } satisfies Partial<ModelInfo>);

  const draft: Draft = {
    info,
    options,
    members: new Map(getMembers(tableless ? parent.info.class : type)),
    parent,
    descendants: [],
    table,
    label,
    sharesParentTable: sharesTable,
    tableless,
    targets: new Map(),
    links: new Map(),
  };
  scan.drafts.set(type, draft);
  for (const ancestor of [...between, ...(parent ? selfAndAncestors(parent) : [])]) {
    ancestor.descendants.push(draft);
    if (!proxy && !tableless) ancestor.info.kinds.push(info);
  }
  return draft;
}

function newTable(owner: ModelInfo, name: string, options: ModelOptions, parent: Draft | undefined): TableDraft {
  const schema = getInheritedOption(owner.class, 'schema');
  return {
    name,
    schema,
    sql: quoteQualified(schema, String(name)),
    owner,
    parent: parent?.table,
    renamedFrom: options.renamedFrom,
    columns: [],
    primaryKey: [],
    foreignKeys: [],
    indexes: [],
    checks: [],
  };
}

/** After a fault here the class is scanned as a model of its own, so that its other faults are found too. */
function concreteParent(scan: Scan, type: Class, options: ModelOptions): Draft | undefined {
  if (getDeclaration(type).cloned) return undefined;
  const concrete = getLineage(type)
    .slice(1)
    .filter((one) => isConcreteModel(one) && !isTableless(one));
  const nearest = concrete.filter((one) => !concrete.some((other) => other !== one && getLineage(other).includes(one)));
  const report = (problem: string, fix: string): undefined => void scan.fault(type, undefined, problem, fix);
  if (nearest.length === 0) {
    return options.proxy ? report('is a proxy of no concrete model', 'extend the model that it stands for') : undefined;
  }
  const parents = nearest.map((one) => getDraft(scan, one));
  const [parent] = parents;
  if (parents.length > 1) {
    const names = nearest.map((one) => one.name).join(' and ');
    const fix = parents.some(({ info }) => info.inheritance)
      ? 'extend one of them, and move what it needs of the others to a mixin'
      : 'make all but one of them abstract';
    return report(`extends several concrete models, ${names}`, fix);
  }
  if (options.proxy) return parent;
  if (parent.info.proxy) {
    return report(`extends the proxy ${parent.info.name}`, 'give it { proxy: true }, or extend the model behind it');
  }
  if (parent.info.inheritance) return parent;
  return report(
    `extends the concrete model ${parent.info.name}`,
    `give ${parent.info.name} { abstract: true } or { inheritance: 'single-table' | 'joined' }, or ${type.name} { proxy: true }`,
  );
}

/** A subclass's side of the rules that a hierarchy shares. */
export function checkHierarchy(scan: Scan, draft: Draft): void {
  const { info, options, parent } = draft;
  const fault = (problem: string, fix: string): void => scan.fault(info.class, undefined, problem, fix);
  if (scan.connection !== undefined && info.connection !== undefined && info.connection !== scan.connection) {
    fault(
      `names the connection "${info.connection}", which is unknown here: it is being opened on "${scan.connection}"`,
      `list it in the models of a connection with the name "${info.connection}", or remove its connection option`,
    );
  }
  if (options.where && !options.proxy) fault('has a where but is no proxy', 'add proxy: true, or remove where');
  for (const option of ['discriminator', 'discriminatorValue'] as const) {
    if (options[option] !== undefined && !info.inheritance) {
      fault(`has a ${option} but is in no hierarchy`, `give the root an inheritance option, or remove ${option}`);
    }
  }
  if (!parent) return;

  const { root } = info;
  const shared = ['inheritance', 'discriminator', 'connection', 'softDelete', 'tenant', 'view'] as const;
  for (const option of draft.sharesParentTable ? [...shared, 'schema' as const] : shared) {
    if (getInheritedOption(info.class, option) !== getInheritedOption(root.class, option)) {
      fault(`has another ${option} than its root ${root.name}`, `set ${option} on ${root.name} alone`);
    }
  }
  for (const option of info.proxy ? (['table', 'constraints', 'renamedFrom', 'discriminatorValue'] as const) : []) {
    if (options[option] !== undefined) fault(`is a proxy, which takes no ${option}`, `set it on ${parent.info.name}`);
  }
  const twin = root.kinds.find((kind) => kind.discriminatorValue === info.discriminatorValue);
  if (!info.proxy && twin && twin !== info) {
    fault(`has the same discriminator value as ${twin.name}`, 'give one of them another discriminatorValue');
  }
  for (const member of parent.members.values()) {
    if (draft.members.has(member.name) || member.declaration.kind === 'computed') continue;
    const problem = `cannot be excluded, because every ${parent.info.name} has it`;
    scan.fault(info.class, member, problem, 'move the field to the subclasses that need it');
    draft.members.set(member.name, member);
  }
}
