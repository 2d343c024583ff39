// Refuses field options that could not do their job.
import { COLUMN_TYPES } from '../model/column-types/table';
import { enumValues } from '../model/column-types/texts';
import type { FieldDeclaration } from '../model/declarations';
import { isOperator } from '../model/operator';
import type {
  ColumnOptions,
  ColumnTypeName,
  ComputedOptions,
  ManyToManyOptions,
  OneToManyOptions,
  ToOneOptions,
} from '../model/options';
import { getValueType, Invalid } from '../model/value-type';
import { derivedProblems } from './derived';
import { type Draft, introduces, type Problem, type Scan, unknownOptions } from './draft';
import type { Member } from './members';
import { searchProblems } from './search';

const ANY_COLUMN: (keyof ColumnOptions)[] = [
  ...(['name', 'primaryKey', 'autoincrement', 'nullable', 'default', 'serverDefault', 'generatedAs'] as const),
  ...(['onUpdate', 'unique', 'index', 'array', 'hidden', 'readonly', 'version', 'encrypt', 'columnType'] as const),
  ...(['collation', 'transformer', 'renamedFrom', 'description', 'example'] as const),
];
const COMPUTED: (keyof ComputedOptions)[] = ['needs', 'nullable', 'array', 'values', 'description', 'example'];
const MANY_TO_MANY: (keyof ManyToManyOptions)[] = [
  'relatedName',
  'skipReverse',
  'description',
  'through',
  'renamedFrom',
  'order',
  'matchOn',
];
const ONE_TO_MANY: (keyof OneToManyOptions)[] = ['owned', 'order', 'matchOn'];
const TO_ONE: (keyof ToOneOptions)[] = [
  ...(['relatedName', 'skipReverse', 'description', 'name', 'references', 'nullable', 'primaryKey'] as const),
  ...(['index', 'readonly', 'onDelete', 'onUpdate', 'renamedFrom', 'columnType', 'default', 'serverDefault'] as const),
  'matchOn',
];
const ACTIONS = ['no action', 'restrict', 'cascade', 'set null', 'set default'];
const EXCLUSIVE: [keyof ColumnOptions, (keyof ColumnOptions)[]][] = [
  ['primaryKey', ['nullable', 'hidden', 'version', 'encrypt', 'array', 'onUpdate']],
  [
    'encrypt',
    ['unique', 'index', 'serverDefault', 'generatedAs', 'version', 'columnType', 'autoincrement', 'collation'],
  ],
  ['generatedAs', ['default', 'serverDefault', 'onUpdate', 'version', 'autoincrement']],
  ['version', ['nullable', 'array', 'onUpdate', 'hidden', 'autoincrement']],
];

/** Reports the member's faults. False when no field can be made of it. */
export function checkField(scan: Scan, draft: Draft, member: Member): boolean {
  const problems = [...inheritanceProblems(draft, member), ...optionProblems(member)];
  for (const [problem, fix] of problems) scan.fault(draft.info.class, member, problem, fix);
  return problems.length === 0;
}

function* inheritanceProblems(draft: Draft, { name, declaration }: Member): Generator<Problem, void, undefined> {
  const { info, parent } = draft;
  if (name in Object.prototype) yield ['has the name of a property that every object has', 'rename the field'];
  const before = parent?.members.get(name)?.declaration;
  const isFixed = (one?: FieldDeclaration): boolean =>
    one?.kind === 'search' || (one?.kind === 'derived' && !info.proxy);
  if (before && before !== declaration && (isFixed(before) || isFixed(declaration))) {
    return void (yield [
      `is declared again, but a query on ${parent.info.name} would not use that`,
      'give it another name',
    ]);
  }
  if (!parent || declaration.kind === 'computed' || declaration.kind === 'derived' || declaration.kind === 'reverse')
    return;
  const options = declaration.options as ColumnOptions;
  if (!introduces(draft, name)) {
    const inherited = (before && 'options' in before ? before.options : {}) as ColumnOptions;
    for (const option of ['primaryKey', 'version', 'encrypt', 'hidden', 'generatedAs', 'unique', 'index'] as const) {
      const mayDrop = option === 'unique' || option === 'index';
      if ((options[option] || false) === (inherited[option] || false) || (mayDrop && !options[option])) continue;
      yield [`differs from ${parent.info.name}'s in ${option}, but shares its column`, `set ${option} alike on both`];
    }
    if (options.collation !== undefined && options.collation !== inherited.collation) {
      yield [`differs from ${parent.info.name}'s in collation, but shares its column`, 'set collation alike on both'];
    }
    return;
  }
  if (info.proxy) yield ['a proxy cannot add a column or a relation', `declare it on ${parent.info.name}`];
  for (const option of [
    'primaryKey',
    'version',
    ...(draft.sharesParentTable ? ['autoincrement' as const] : []),
  ] as const) {
    if (options[option]) yield [`a subclass cannot add a field with ${option}`, `declare it on ${info.root.name}`];
  }
}

function* optionProblems({ declaration }: Member): Generator<Problem, void, undefined> {
  if (declaration.kind === 'reverse') return yield* unknownOptions(declaration.options, ONE_TO_MANY, '@OneToMany');
  if (declaration.kind === 'many-to-many')
    return yield* unknownOptions(declaration.options, MANY_TO_MANY, '@ManyToMany');
  if (declaration.kind === 'derived') return yield* derivedProblems(declaration.options);
  if (declaration.kind === 'search') return yield* searchProblems(declaration.options);
  if (declaration.kind === 'to-one') return yield* toOneProblems(declaration.options);
  const { type, options } = declaration;
  if (!Object.hasOwn(COLUMN_TYPES, type)) {
    return void (yield [`has the unknown type "${type}"`, `use one of ${Object.keys(COLUMN_TYPES).join(', ')}`]);
  }
  if (type === 'enum' && enumValues(options).length === 0)
    return void (yield ['is an enum with no values', 'give it values']);
  if (declaration.kind === 'computed') return yield* unknownOptions(options, COMPUTED, '@Computed');
  try {
    yield* columnProblems(type, options);
  } catch (error) {
    yield [`its options cannot be used (${(error as Error).message})`, 'correct them'];
  }
}

function* toOneProblems(options: ToOneOptions): Generator<Problem, void, undefined> {
  yield* unknownOptions(options, TO_ONE, 'a to-one relation');
  if (options.primaryKey && options.nullable) yield ['cannot have both primaryKey and nullable', 'remove one of them'];
  if (options.default !== undefined && !isOperator(options.default, 'Current')) {
    yield ['takes only Current(…) as its default', 'use serverDefault for a fixed target'];
  }
  for (const action of [options.onDelete, options.onUpdate]) {
    if (action === undefined) continue;
    if (!ACTIONS.includes(action)) yield [`has the unknown action "${action}"`, `use one of: ${ACTIONS.join(', ')}`];
    if (action === 'set null' && !options.nullable)
      yield ["is NOT NULL, so 'set null' would fail", 'add nullable: true'];
  }
}

function* columnProblems(type: ColumnTypeName, options: ColumnOptions): Generator<Problem, void, undefined> {
  yield* unknownOptions(options, [...ANY_COLUMN, ...COLUMN_TYPES[type](options).takes], `a ${type} column`);
  const isSet = (option: keyof ColumnOptions): boolean =>
    option === 'default' ? options.default !== undefined : Boolean(options[option]);
  for (const [option, others] of EXCLUSIVE) {
    for (const other of isSet(option) ? others.filter(isSet) : []) {
      yield [`cannot have both ${option} and ${other}`, 'remove one of them'];
    }
  }
  const counts = type === 'integer' || type === 'bigint' || type === 'smallint';
  for (const option of ['version', 'autoincrement'] as const) {
    if (options[option] && !counts) yield [`a ${type} column cannot have ${option}`, 'make it an integer'];
  }
  for (const option of ['minLength', 'maxLength', 'precision', 'scale'] as const) {
    const value = options[option];
    if (value !== undefined && !(Number.isInteger(value) && value >= 0)) {
      yield [`its ${option} is ${value}`, 'give a whole number that is not negative'];
    }
  }
  if (options.collation !== undefined && !(typeof options.collation === 'string' && options.collation)) {
    yield ['its collation is no name', "name one, such as 'C' or 'de-x-icu'"];
  } else if (options.collation && !holdsText(type, options)) {
    yield [`a ${type} column cannot have a collation`, 'remove it: only text has one'];
  }
  if (options.scale !== undefined && options.precision === undefined) yield ['has a scale alone', 'add a precision'];
  if (options.format !== undefined && !['email', 'url'].includes(options.format)) {
    yield [`has the unknown format "${options.format}"`, "use 'email' or 'url'"];
  }
  if (options.onUpdate !== undefined && typeof options.onUpdate !== 'function') {
    yield ['its onUpdate is no function', 'write onUpdate: () => value'];
  }
  const given = options.default;
  if (given === null && !options.nullable) yield ['is NOT NULL, but its default is null', 'add nullable: true'];
  if (given === undefined || given === null || typeof given === 'function' || isOperator(given, 'Current')) return;
  const value = getValueType(type, options).accept(given);
  if (value instanceof Invalid) yield [`its default ${value.message}`, 'give a default that the column accepts'];
}

/** Any other `columnType` may be text, and is left to the server. An enum's names a native enum type. */
function holdsText(type: ColumnTypeName, { columnType }: ColumnOptions): boolean {
  return columnType === undefined ? ['string', 'text', 'enum'].includes(type) : type !== 'enum';
}
