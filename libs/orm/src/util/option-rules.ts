import { ConfigurationError } from '../errors';
import { isRecord } from './objects';
import { suggestName } from './strings';

/** What one option accepts. */
export interface Rule {
  /** Completes "must be …". */
  readonly expected: string;
  readonly accepts: (value: unknown, path: string) => boolean;
}

export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule };

export const aBoolean: Rule = { expected: 'true or false', accepts: (value) => typeof value === 'boolean' };
export const aString: Rule = { expected: 'a string', accepts: (value) => typeof value === 'string' };
export const aName: Rule = { expected: 'a non-empty string', accepts: (value) => typeof value === 'string' && !!value };
export const aFunction: Rule = { expected: 'a function', accepts: (value) => typeof value === 'function' };
export const anObject: Rule = { expected: 'an object', accepts: isRecord };
export const aList: Rule = { expected: 'a list', accepts: Array.isArray };

// Node runs a timer with a longer delay at once.
const LARGEST = 2 ** 31 - 1;

export function anInteger(min: number): Rule {
  return {
    expected: `a whole number from ${min} to ${LARGEST}`,
    accepts: (value) => typeof value === 'number' && Number.isInteger(value) && value >= min && value <= LARGEST,
  };
}

export function oneOf(...values: readonly unknown[]): Rule {
  return {
    expected: values.map((value) => JSON.stringify(value)).join(' or '),
    accepts: (value) => values.includes(value),
  };
}

export function either(...rules: readonly Rule[]): Rule {
  return {
    expected: rules.map((rule) => rule.expected).join(', or '),
    accepts: (value, path) => rules.some((rule) => rule.accepts(value, path)),
  };
}

export function listOf(rule: Rule): Rule {
  return {
    expected: `a list in which each item is ${rule.expected}`,
    accepts: (value, path) => Array.isArray(value) && value.every((item, at) => rule.accepts(item, `${path}[${at}]`)),
  };
}

export function objectOf(rules: Readonly<Record<string, Rule>>): Rule {
  return {
    expected: 'an object',
    accepts(value, path) {
      if (!isRecord(value)) return false;
      checkEntries(value, rules, `${path}.`);
      return true;
    },
  };
}

/** Throws at the first unknown or ill-typed option. The message never shows a value, which may be a secret. */
export function checkOptions(options: unknown, rules: Readonly<Record<string, Rule>>, owner: string): void {
  if (!isRecord(options)) throw new ConfigurationError(`${owner} takes an object of options.`);
  checkEntries(options, rules, `${owner}: `);
}

function checkEntries(options: Record<string, unknown>, rules: Readonly<Record<string, Rule>>, prefix: string): void {
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name)) {
      throw new ConfigurationError(`${prefix}${name} is not an option. ${suggestName(name, Object.keys(rules))}`);
    }
    if (value !== undefined && !rules[name].accepts(value, prefix + name)) {
      throw new ConfigurationError(`${prefix}${name} must be ${rules[name].expected}.`);
    }
  }
}
