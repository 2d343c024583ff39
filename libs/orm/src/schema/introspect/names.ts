// TypeScript names for what the database has.
import { lowerFirst, snakeCase, upperFirst } from '../../util/strings';

const IRREGULAR: readonly (readonly [singular: string, plural: string])[] = [
  ['person', 'people'],
  ['child', 'children'],
  ['woman', 'women'],
  ['movie', 'movies'],
  ['cookie', 'cookies'],
  ['cache', 'caches'],
  ['menu', 'menus'],
  ['sku', 'skus'],
  ['quiz', 'quizzes'],
  ['shelf', 'shelves'],
  ['leaf', 'leaves'],
  ['analysis', 'analyses'],
  ['alias', 'aliases'],
  ['series', 'series'],
  ['species', 'species'],
  ['news', 'news'],
  ['staff', 'staff'],
  ['media', 'media'],
  ['data', 'data'],
];

/** Changes the last word of a name in camelCase or PascalCase. */
function withLastWord(name: string, change: (word: string) => string): string {
  return name.replace(/\p{Lu}?[^\p{Lu}]*$/u, (word) => {
    const changed = word && change(word.toLowerCase());
    return word === lowerFirst(word) ? changed : upperFirst(changed);
  });
}

export function singular(name: string): string {
  return withLastWord(name, (word) => {
    const irregular = IRREGULAR.find((forms) => forms.includes(word));
    if (irregular || word.length < 3 || /(ss|us|is)$/.test(word)) return irregular?.[0] ?? word;
    if (/..ies$/.test(word)) return word.replace(/ies$/, 'y');
    return word.replace(/(?<=ss|x|ch|sh|[^aeiou]us)es$|s$/, '');
  });
}

export function plural(name: string): string {
  return withLastWord(name, (word) => {
    const irregular = IRREGULAR.find((forms) => forms.includes(word));
    if (irregular) return irregular[1];
    if (/[^aeiou]y$/.test(word)) return word.replace(/y$/, 'ies');
    return /(s|x|z|ch|sh)$/.test(word) ? `${word}es` : `${word}s`;
  });
}

/** Always an identifier: what cannot be in one is dropped. */
export function camelCase(name: string, fallback: string): string {
  const words = snakeCase(name.normalize()).match(/(?:(?!_)[\p{L}\p{Nd}\p{Mn}\p{Mc}](?<=\p{ID_Continue}))+/gu) ?? [];
  const joined = words.map((word, index) => (index === 0 ? word : upperFirst(word))).join('');
  return /^\p{ID_Start}/u.test(joined) ? joined : `${fallback}${joined}`;
}

export const pascalCase = (name: string, fallback: string): string => upperFirst(camelCase(name, fallback));

export const kebabCase = (name: string): string => snakeCase(name).replaceAll('_', '-');

/** Hands out each name once. Names that differ only in case count as one, since their files would. */
export class NamePool {
  private readonly taken: Set<string>;

  constructor(reserved: readonly string[]) {
    this.taken = new Set(reserved.map((name) => name.toLowerCase()));
  }

  has(name: string): boolean {
    return this.taken.has(name.toLowerCase());
  }

  /** Keeps the name from being handed out. */
  reserve(name: string): void {
    this.taken.add(name.toLowerCase());
  }

  /** The first free one, or else the last with a number. */
  take(...candidates: string[]): string {
    const isFree = (name: string): boolean => !this.has(name);
    let name = candidates.find(isFree);
    for (let number = 2; name === undefined; number++) name = [`${candidates.at(-1)}${number}`].find(isFree);
    this.reserve(name);
    return name;
  }
}

/** What a model's file imports, what compiled decorators refer to, and the other files of the folder. */
export const RESERVED_CLASSES: readonly string[] = [
  ...['Column', 'Model', 'ManyToOne', 'OneToOne', 'OneToMany', 'ManyToMany', 'PrimaryKey', 'Generated', 'Managed'],
  ...['Json', 'Many', 'Ref', 'Date', 'Buffer', 'Object', 'Array', 'String', 'Number', 'Boolean', 'Symbol', 'Reflect'],
  ...['Function', 'Promise', 'Index', 'Enums', 'Search', 'Hidden', 'JSON'],
];

export const RESERVED_FIELDS: readonly string[] = [...Object.getOwnPropertyNames(Object.prototype), 'toJSON'];
