// The source of the files that introspection writes.
import { isObject } from '../../util/objects';
import { commentText, stringLiteral } from '../source-text';
import { Code, type EnumDraft, type FieldDraft, type ModelDraft, type Options } from './draft';
import { kebabCase } from './names';

const WIDTH = 120;
const MARKERS = ['Generated', 'Json', 'Managed', 'Many', 'Ref', 'Search'];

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

export function renderModel(model: ModelDraft, enums: readonly EnumDraft[], suffix: string): string {
  const { name, table, fields, constraints } = model;
  const key = model.stored.filter((field) => field.primaryKey).map((field) => field.name);
  const namesKey = key.join() !== 'id';
  const types = fields.map((field) => field.type.replace(/'(?:[^'\\]|\\.)*'|"[^"]*"/g, '')).join(' ');
  const own = [
    ...new Set(['Model', ...(namesKey ? ['PrimaryKey'] : []), ...fields.map(({ decorator }) => decorator.name)]),
    ...MARKERS.filter((marker) => types.split(/[^\p{ID_Continue}]+/u).includes(marker)).map(
      (marker) => `type ${marker}`,
    ),
  ];
  const used = new Set(fields.flatMap((field) => field.uses));
  const usedEnums = enums.filter((one) => used.delete(one.typeName) && used.delete(one.valuesName));
  used.delete(name);
  const imports = [
    importLine(own.sort(), 'nestjs-heirloom'),
    ...(usedEnums.length > 0
      ? [
          importLine(
            usedEnums.flatMap((one) => [one.valuesName, `type ${one.typeName}`]),
            `./enums${suffix}`,
          ),
        ]
      : []),
    ...[...used].sort().map((other) => importLine([other], `./${kebabCase(other)}${suffix}`)),
  ];
  const options = {
    table: table.name,
    schema: table.schema,
    constraints: constraints.length > 0 ? constraints : undefined,
  };
  const members = [
    ...(namesKey ? [`  declare [PrimaryKey]?: ${key.map(stringLiteral).join(' | ')};`] : []),
    ...fields.map(({ comment, decorator, name: field, type }) =>
      [...docComment(comment, '  '), decoratorCall(decorator, '  '), `  ${field}!: ${type};`].join('\n'),
    ),
  ];
  const head = [
    ...docComment(table.comment, ''),
    decoratorCall({ name: 'Model', args: [], options }, ''),
    `export class ${name} {`,
  ];
  return `${imports.join('\n')}\n\n${head.join('\n')}\n${members.join('\n\n')}\n}\n`;
}

export function renderEnums(enums: readonly EnumDraft[]): string {
  return enums
    .map(({ typeName, valuesName, labels }) => {
      const list = wrapped(labels, '', `export const ${valuesName} =  as const`.length);
      return `export const ${valuesName} = ${list} as const;\nexport type ${typeName} = (typeof ${valuesName})[number];\n`;
    })
    .join('\n');
}

export function renderIndex(models: readonly ModelDraft[], hasEnums: boolean, suffix: string): string {
  const names = models.map((model) => model.name).sort();
  const fits = names.join(', ').length < WIDTH - 30;
  return [
    ...names.map((name) => importLine([name], `./${kebabCase(name)}${suffix}`)),
    '',
    ...(hasEnums ? [`export * from './enums${suffix}';`] : []),
    `export {${fits ? ` ${names.join(', ')} ` : lines(names, '')}};`,
    '',
    `export const models = [${fits ? names.join(', ') : lines(names, '')}];`,
    '',
  ].join('\n');
}
