// The options of a CrudController, checked as far as they can be before a connection is open.
import { listClassChain } from '../../dto/decorators/validator-metadata';
import { generateDto } from '../../dto/factories';
import { ConfigurationError } from '../../errors';
import { isConcreteModel } from '../../model/declarations';
import type { Class } from '../../model/markers';
import {
  aBoolean,
  aFunction,
  aName,
  checkOptions,
  listOf,
  objectOf,
  type Rule,
  type Rules,
} from '../../util/option-rules';
import { throwNoRepository } from '../tokens';
import type { CrudOptions, CrudRoute } from './types';

type LooseOptions = CrudOptions<object, Class, Class, Class, Class, boolean, string, string>;

export interface CrudDefinition extends Readonly<LooseOptions> {
  readonly model: Class;
  /** The DTO of every answer. */
  readonly view: Class;
  readonly routes: readonly CrudRoute[];
}

/** The option that asks for each route. */
const ROUTE_OPTIONS = { list: 'list', get: 'response', create: 'create', update: 'update', delete: 'delete' } as const;
export const CRUD_ROUTES = Object.keys(ROUTE_OPTIONS) as readonly CrudRoute[];

const aClass = (expected: string): Rule => ({ ...aFunction, expected });

const RULES: Rules<LooseOptions> = {
  response: aClass('a class, such as a ResponseDto'),
  list: aClass('a QueryDto class'),
  create: aClass('a class, such as a CreateDto'),
  update: aClass('a class, such as an UpdateDto'),
  delete: aBoolean,
  parent: aName,
  lookup: aName,
  decorators: objectOf(Object.fromEntries(CRUD_ROUTES.map((route) => [route, listOf(aFunction)]))),
  connection: aName,
};

export function parseDefinition(model: Class, given: unknown): CrudDefinition {
  if (!isConcreteModel(model)) throwNoRepository(model);
  const where = `CrudController(${model.name})`;
  const fail = (problem: string): never => {
    throw new ConfigurationError(`${where}: ${problem}`, { model: model.name });
  };
  checkOptions(given, RULES, where);
  const options = given as LooseOptions;
  const routes = CRUD_ROUTES.filter((route) => options[ROUTE_OPTIONS[route]]);
  for (const route of CRUD_ROUTES) {
    const option = ROUTE_OPTIONS[route];
    if (option !== 'delete' && option in options && options[option] === undefined) {
      fail(`${option} is undefined. That usually comes from two files that import each other.`);
    }
    if (options.decorators?.[route] && !routes.includes(route)) {
      fail(`decorators.${route} is for a route that does not exist. Give the option ${option}, or remove them.`);
    }
  }
  if (routes.length === 0) fail('it has no route. Give response, list, create, update or delete.');
  return { ...options, model, routes, view: options.response ?? generateDto('ResponseDto', model) };
}

const definitions = new WeakMap<Class, CrudDefinition>();

export function recordDefinition(base: Class, definition: CrudDefinition): void {
  definitions.set(base, definition);
}

/** The definition of a class that extends a `CrudController`. */
export function findDefinition(controller: Class): CrudDefinition | undefined {
  return listClassChain(controller)
    .map((type) => definitions.get(type))
    .find(Boolean);
}
