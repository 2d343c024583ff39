// Random schemas, with names that clash and keys that overlap.
import fc from 'fast-check';

const TABLES = [
  'users',
  'user',
  'series',
  'user_series',
  'UserSeries',
  'news',
  'user_news',
  'people',
  'models',
  'index',
  'column',
  'data',
];
const COLUMNS = [
  'id',
  'user_id',
  'userId',
  'user',
  'users',
  'series_id',
  'series',
  'user_series',
  'news_id',
  'parent_id',
  'children',
  'type',
  'constructor',
  'createdAt',
];
const TYPES = [
  'integer',
  'integer',
  'integer',
  'bigint',
  'text',
  'varchar',
  'varchar(9)',
  'uuid',
  'timestamp',
  'mood',
  'integer[]',
  'numeric',
  'serial',
];
const ACTIONS = ['', '', 'ON DELETE CASCADE', 'ON DELETE SET NULL', 'ON UPDATE RESTRICT DEFERRABLE'];

const pick = fc.nat(50);
const picks = fc.array(pick, { minLength: 1, maxLength: 3 });
const table = fc.record({
  name: fc.constantFrom(...TABLES),
  schema: fc.constantFrom('', '', '', 'other.'),
  columns: fc.uniqueArray(
    fc.record({ name: fc.constantFrom(...COLUMNS), type: fc.constantFrom(...TYPES), required: fc.boolean() }),
    { selector: ({ name }) => name, minLength: 1, maxLength: 4 },
  ),
  key: fc.constantFrom('primary', 'primary', 'unique', 'index', 'none', 'link', 'link', 'unique link'),
  keyColumns: picks,
  references: fc.array(
    fc.record({ target: pick, names: picks, required: fc.boolean(), action: fc.constantFrom(...ACTIONS) }),
    { maxLength: 3, size: 'max' },
  ),
  indexes: fc.array(fc.record({ columns: picks, unique: fc.boolean(), order: fc.constantFrom('', '', ' DESC') }), {
    maxLength: 2,
  }),
  view: fc.constantFrom('', '', 'VIEW', 'MATERIALIZED VIEW'),
});

const list = (names: readonly string[]) => names.map((name) => `"${name}"`).join(', ');
const choose = (from: readonly string[], numbers: number[]) => [...new Set(numbers.map((n) => from[n % from.length]))];

/** A script that makes up to six tables. A foreign key takes a column that is there if its type fits. */
export const randomTables = fc
  .uniqueArray(table, { selector: ({ name, schema }) => schema + name, minLength: 2, maxLength: 6, size: 'max' })
  .map((tables) => {
    const statements = ['CREATE SCHEMA other', "CREATE TYPE mood AS ENUM ('calm', 'wild')"];
    const keyed: { id: string; key: string[]; types: string[] }[] = [];
    for (const { name, schema, columns, key, keyColumns, references, indexes, view } of tables) {
      const id = `${schema}"${name}"`;
      const types = new Map(columns.map((column) => [column.name, column.type.replace('serial', 'integer')]));
      const alter = (action: string) => statements.push(`ALTER TABLE ${id} ${action}`);
      const parts = columns.map((column) => `"${column.name}" ${column.type}${column.required ? ' NOT NULL' : ''}`);
      statements.push(`CREATE TABLE ${id} (${parts.join(', ')})`);
      const addKey = (names: string[]) => {
        for (const column of names) alter(`ALTER "${column}" SET NOT NULL`);
        if (key === 'index') statements.push(`CREATE UNIQUE INDEX ON ${id} (${list(names)})`);
        else alter(`ADD ${key.startsWith('unique') ? 'UNIQUE' : 'PRIMARY KEY'} (${list(names)})`);
        keyed.push({ id, key: names, types: names.map((column) => types.get(column)!) });
      };
      if (!/none|link/.test(key)) addKey(choose([...types.keys()], keyColumns));
      const pointing: string[][] = [];
      for (const reference of keyed.length > 0 ? references : []) {
        const target = keyed[reference.target % keyed.length];
        const own: string[] = [];
        for (const [index, type] of target.types.entries()) {
          let column = COLUMNS[(reference.names[index] ?? index) % COLUMNS.length];
          while (own.includes(column) || (types.get(column) ?? type) !== type) column += '_2';
          if (!types.has(column)) alter(`ADD "${column}" ${type}${reference.required ? ' NOT NULL' : ''}`);
          types.set(column, type);
          own.push(column);
        }
        alter(`ADD FOREIGN KEY (${list(own)}) REFERENCES ${target.id} (${list(target.key)}) ${reference.action}`);
        pointing.push(own);
      }
      if (key.endsWith('link') && pointing.length > 0) addKey([...new Set(pointing.slice(0, 2).flat())]);
      for (const index of indexes) {
        const items = list(choose([...types.keys()], index.columns)) + index.order;
        statements.push(`CREATE ${index.unique ? 'UNIQUE ' : ''}INDEX ON ${id} (${items})`);
      }
      if (view) statements.push(`CREATE ${view} ${schema}"${name}_" AS TABLE ${id}`);
    }
    return statements.join(';\n');
  });
