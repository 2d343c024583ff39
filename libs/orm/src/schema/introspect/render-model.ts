// The source of the files that introspection writes.
import { isObject } from '../../util/objects';
import { commentText, stringLiteral } from '../source-text';
import { type ClassDraft, Code, type EnumDraft, type FieldDraft, type Options } from './draft';
import { kebabCase } from './names';

const WIDTH = 120;
const MARKERS = ['Generated', 'Hidden', 'Json', 'Managed', 'Many', 'Ref', 'Search'];

function renderValue(value: unknown): string {
  if (value instanceof Code) return value.text;
  if (typeof value === 'string') return stringLiteral(value);
  if (Array.isArray(value)) return `[${value.map(renderValue).join(', ')}]`;
  if (!isObject(value)) return String(value);
  const entries = renderEntries(value as Options);
  return entries.length === 0 ? '{}' : `{ ${entries.join(', ')} }`;
}

function renderEntries(options: Options, render: (value: unknown, key: string) => string = renderValue): string[] {
  // A plain `__proto__` key would set the object's prototype.
  const key = (name: string): string =>
    name === '__proto__' ? `[${stringLiteral(name)}]` : /^[a-z_]\w*$/i.test(name) ? name : stringLiteral(name);
  return Object.entries(options).flatMap(([name, value]) =>
    value === undefined ? [] : [`${key(name)}: ${render(value, key(name))}`],
  );
}

const lines = (items: readonly string[], indent: string): string =>
  `\n${items.map((item) => `${indent}  ${item},\n`).join('')}${indent}`;

/** A list or an object that does not fit after `used` columns gets a line for each item. */
function wrapped(value: unknown, indent: string, used: number): string {
  const line = renderValue(value);
  if (used + line.length < WIDTH || !isObject(value) || value instanceof Code) return line;
  const inner = `${indent}  `;
  if (Array.isArray(value))
    return `[${lines(
      value.map((item) => wrapped(item, inner, inner.length)),
      indent,
    )}]`;
  return `{${lines(
    renderEntries(value as Options, (item, key) => wrapped(item, inner, inner.length + key.length + 2)),
    indent,
  )}}`;
}

function decoratorCall({ name, args, options = {} }: FieldDraft['decorator'], indent: string): string {
  const head = `${indent}@${name}(${args.map(renderValue).join(', ')}`;
  if (renderEntries(options).length === 0) return `${head})`;
  const start = args.length > 0 ? `${head}, ` : head;
  return `${start}${wrapped(options, indent, start.length)})`;
}

const docComment = (comment: string | undefined, indent: string): string[] =>
  comment?.trim() ? [`${indent}/** ${commentText(comment).trim()} */`] : [];

function importLine(names: readonly string[], from: string): string {
  const line = `import { ${names.join(', ')} } from '${from}';`;
  return line.length <= WIDTH ? line : `import {${lines(names, '')}} from '${from}';`;
}

/** What the files of one run have in common. */
export interface Folder {
  /** Each file's classes. The first one names it. */
  readonly files: readonly (readonly ClassDraft[])[];
  readonly enums: readonly EnumDraft[];
  /** `Column` comes from the folder's own column.ts. */
  readonly ownColumn: boolean;
  readonly importSuffix: string;
}

export const moduleName = (classes: readonly ClassDraft[]): string => kebabCase(classes[0].name);

const namesKey = ({ key }: ClassDraft): boolean => key.length > 0 && key.join() !== 'id';

/** An import for each of the other files that has some of these classes. */
function importClasses(
  names: ReadonlySet<string>,
  { files, importSuffix }: Folder,
  own?: readonly ClassDraft[],
): string[] {
  return files
    .filter((classes) => classes !== own && classes.some(({ name }) => names.has(name)))
    .sort(([left], [right]) => (left.name < right.name ? -1 : 1))
    .map((classes) =>
      importLine(
        classes.map(({ name }) => name).filter((name) => names.has(name)),
        `./${moduleName(classes)}${importSuffix}`,
      ),
    );
}

export function renderFile(classes: readonly ClassDraft[], folder: Folder): string {
  const { enums, ownColumn, importSuffix } = folder;
  const fields = classes.flatMap((one) => one.fields);
  const types = fields.map((field) => field.type.replace(/'(?:[^'\\]|\\.)*'|"[^"]*"/g, '')).join(' ');
  const library = new Set([
    'Model',
    ...(classes.some(namesKey) ? ['PrimaryKey'] : []),
    ...fields.map(({ decorator }) => decorator.name),
    ...MARKERS.filter((marker) => types.split(/[^\p{ID_Continue}]+/u).includes(marker)).map(
      (marker) => `type ${marker}`,
    ),
  ]);
  const column = ownColumn && library.delete('Column') ? [importLine(['Column'], `./column${importSuffix}`)] : [];
  const used = new Set([...fields.flatMap((field) => field.uses), ...classes.flatMap(({ parent }) => parent ?? [])]);
  const enumNames = enums
    .filter((one) => used.has(one.typeName))
    .flatMap((one) => [one.valuesName, `type ${one.typeName}`]);
  const imports = [
    importLine([...library].sort(), 'nestjs-heirloom'),
    ...column,
    ...(enumNames.length > 0 ? [importLine(enumNames, `./enums${importSuffix}`)] : []),
    ...importClasses(used, folder, classes),
  ];
  return `${[imports.join('\n'), ...classes.map(renderClass)].join('\n\n')}\n`;
}

function renderClass(draft: ClassDraft): string {
  const { name, parent, abstract, options, key, fields } = draft;
  const property = (field: string): string =>
    /^[\p{ID_Start}_$][\p{ID_Continue}$]*$/u.test(field) ? field : stringLiteral(field);
  const members = [
    ...(namesKey(draft) ? [`  declare [PrimaryKey]?: ${key.map(stringLiteral).join(' | ')};`] : []),
    ...fields.map(({ comment, decorator, name: field, type }) =>
      [...docComment(comment, '  '), decoratorCall(decorator, '  '), `  ${property(field)}!: ${type};`].join('\n'),
    ),
  ];
  const head = [
    ...docComment(draft.comment, ''),
    decoratorCall({ name: 'Model', args: [], options }, ''),
    `export ${abstract ? 'abstract ' : ''}class ${name}${parent ? ` extends ${parent}` : ''} {`,
  ];
  return `${head.join('\n')}${members.length > 0 ? `\n${members.join('\n\n')}\n` : ''}}`;
}

export function renderEnums(enums: readonly EnumDraft[]): string {
  return enums
    .map(({ typeName, valuesName, labels }) => {
      const list = wrapped(labels, '', `export const ${valuesName} =  as const`.length);
      return `export const ${valuesName} = ${list} as const;\nexport type ${typeName} = (typeof ${valuesName})[number];\n`;
    })
    .join('\n');
}

export function renderIndex(folder: Folder): string {
  const classes = folder.files.flat();
  const names = classes.map(({ name }) => name).sort();
  const models = classes.flatMap(({ name, abstract }) => (abstract ? [] : [name])).sort();
  const fits = names.join(', ').length < WIDTH - 30;
  return [
    ...importClasses(new Set(names), folder),
    '',
    ...(folder.enums.length > 0 ? [`export * from './enums${folder.importSuffix}';`] : []),
    `export {${fits ? ` ${names.join(', ')} ` : lines(names, '')}};`,
    '',
    `export const models = [${fits ? models.join(', ') : lines(models, '')}];`,
    '',
  ].join('\n');
}
