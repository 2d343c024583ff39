// The OpenAPI of a CRUD route: its parameters, headers and statuses. What a user has documented stands.
import { STATUS_CODES } from 'node:http';
import { documentProperty, setDocumentedNames, withDefaultName } from '../../dto/decorators/swagger-storage';
import type { Class } from '../../model/markers';
import { getResponses, getSuccessStatus, PARAMETERS, RESPONSES } from '../http/prepare-routes';
import { getMetadataList, GUARDS } from '../http/routes';
import type { Resource } from './resource';
import type { CrudRoute } from './types';
import { listUrlParameters } from './url-keys';

const TEXT = { type: 'string' };

const HttpError = withDefaultName(class {}, 'HttpError');
documentProperty(HttpError, 'statusCode', { type: 'integer' });
documentProperty(HttpError, 'message', { type: 'string', oneOf: [TEXT, { type: 'array', items: TEXT }] });
documentProperty(HttpError, 'error', { ...TEXT, required: false });
setDocumentedNames(HttpError, ['statusCode', 'message', 'error']);

interface DocumentedRoute {
  readonly controller: Class;
  readonly route: CrudRoute;
  readonly handler: object;
  readonly resource: Resource;
  /** The names of the parameters in its whole path. */
  readonly inPath: readonly string[];
}

interface DocumentedParameter {
  readonly name?: string;
  readonly in: string;
  readonly [keyword: string]: unknown;
}

const isConditional = ({ route, resource }: DocumentedRoute): boolean =>
  resource.model.version !== undefined && (route === 'update' || route === 'delete');

function listErrorStatuses(documented: DocumentedRoute): number[] {
  const { controller, route, handler, resource } = documented;
  const { model, parent } = resource;
  const isGuarded = [controller, handler].some((target) => getMetadataList(GUARDS, target).length > 0);
  const writes = route !== 'list' && route !== 'get';
  const isRestricted = model.kinds.some(({ tenant, scopes }) => tenant !== undefined || scopes.length > 0);
  const applies = {
    400: true,
    401: isGuarded,
    403: isGuarded || (writes && isRestricted),
    404: parent !== undefined || (route !== 'list' && route !== 'create'),
    409: writes,
    412: isConditional(documented),
  };
  return Object.entries(applies).flatMap(([status, holds]) => (holds ? Number(status) : []));
}

function documentResponses(documented: DocumentedRoute): void {
  const { controller, route, handler, resource } = documented;
  const responses = { ...getResponses(handler) };
  const add = (status: number, response: object): void => {
    responses[status] = { description: STATUS_CODES[status], ...response, ...responses[status] };
  };
  const isTagged = resource.model.version !== undefined && route !== 'list' && route !== 'delete';
  const headers = { ETag: { description: 'Send it as If-Match or If-None-Match.', schema: TEXT } };
  add(getSuccessStatus(handler), isTagged ? { headers } : {});
  if (isTagged && route === 'get') add(304, { headers });
  for (const status of listErrorStatuses(documented)) {
    if (!responses[status] && !getResponses(controller)[status]) add(status, { type: HttpError });
  }
  Reflect.defineMetadata(RESPONSES, responses, handler);
}

function documentParameters(documented: DocumentedRoute): void {
  const { controller, route, handler, resource, inPath } = documented;
  const known = listUrlParameters([...resource.parentFields, ...resource.urlKey]);
  const header = (name: string, description: string): DocumentedParameter => ({
    name,
    in: 'header',
    required: false,
    description,
    schema: TEXT,
  });
  const parameters = [
    ...inPath.map((name) => {
      const schema = known.find(({ parameter }) => parameter === name)?.column.type.schema ?? TEXT;
      return { name, in: 'path', required: true, schema };
    }),
    ...(isConditional(documented)
      ? [header('If-Match', 'Changes the row only if it has the version of this ETag.')]
      : []),
    ...(resource.model.version && route === 'get'
      ? [header('If-None-Match', 'Gives 304 if this is still its ETag.')]
      : []),
  ];
  const [own, shared] = [handler, controller].map((target) => getMetadataList<DocumentedParameter>(PARAMETERS, target));
  const isNew = (one: DocumentedParameter): boolean =>
    ![...own, ...shared].some((other) => other.name === one.name && other.in === one.in);
  Reflect.defineMetadata(PARAMETERS, [...own, ...parameters.filter(isNew)], handler);
}

export function documentRoute(documented: DocumentedRoute): void {
  documentResponses(documented);
  documentParameters(documented);
}
