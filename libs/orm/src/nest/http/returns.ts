import {
  type CallHandler,
  type ExecutionContext,
  Logger,
  type NestInterceptor,
  StreamableFile,
  UseInterceptors,
} from '@nestjs/common';
import { map, type Observable } from 'rxjs';
import { getSchemaName } from '../../dto/decorators/swagger-storage';
import { type Envelope, type EnvelopeShape, listClasses, parseContent, toClass } from '../../dto/envelope';
import { buildNameSuffix, generateDto, type LooseOptions, parseChoice } from '../../dto/factories';
import { findPageDefinition, Paged } from '../../dto/paged';
import { resolveResponseClass } from '../../dto/serialization/response-class';
import { serializeView } from '../../dto/serialization/serialize';
import { findModelClass } from '../../dto/serialization/values';
import { narrowView, requireView, type View } from '../../dto/serialization/view';
import { buildSchemaClass } from '../../dto/serialization/view-schema';
import { perCatalog } from '../../dto/tree/catalogs';
import type { RouteChoice } from '../../dto/types';
import { ModelError } from '../../errors';
import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { isObject } from '../../util/objects';
import { suggestName } from '../../util/strings';

const RETURNS = Symbol('heirloom:returns');
const logger = new Logger('Heirloom');

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return isObject(value) && Symbol.asyncIterator in value;
}

function isEvent(value: unknown, isSse: boolean): value is { data?: unknown } {
  if (!isObject(value) || findModelClass(value)) return false;
  return isSse ? 'data' in value || 'comment' in value : 'data' in value && 'event' in value;
}

/** Serializes the responses of one route. */
export class ResponseSerializer implements NestInterceptor {
  private warned = false;

  constructor(
    private readonly route: string,
    readonly type: Class,
    readonly isArray: boolean,
    readonly options: LooseOptions,
    /** The classes inside an envelope. */
    readonly enclosed: readonly Class[],
  ) {}

  /** The view of what the handler returns, and the class that documents it. */
  readonly plan = (): { view: View; schema: Class } => getResponsePlan(this);

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const isSse = Reflect.hasMetadata('__sse__', context.getHandler());
    if (!isSse && context.getType() !== 'ws') return next.handle().pipe(map(this.serializeValue));
    // A server-sent event, and a gateway's `{ event, data }`, carry the response as their data.
    const serializeEvent = (value: unknown): unknown =>
      isEvent(value, isSse) ? { ...value, data: this.serializeValue(value.data) } : this.serializeValue(value);
    return next.handle().pipe(map(serializeEvent));
  }

  private readonly serializeValue = (value: unknown): unknown => {
    if (value instanceof StreamableFile) return value;
    return isAsyncIterable(value)
      ? this.serializeStream(value)
      : serializeView(getResponsePlan(this).view, value, this.warn);
  };

  private async *serializeStream(rows: AsyncIterable<unknown>): AsyncGenerator<unknown> {
    for await (const row of rows) yield this.serializeValue(row);
  }

  private readonly warn = (path: string): void => {
    if (this.warned) return;
    this.warned = true;
    const dto = (this.enclosed.length > 0 ? this.enclosed : [this.type])
      .map((type) => (findPageDefinition(type)?.item ?? type).name)
      .join(' or ');
    logger.warn(
      `${this.route} left "${path}" out of its response, because it was not loaded. Read with { as: ${dto} }.`,
    );
  };

  get where(): string {
    return `${this.route}: @Returns`;
  }
}

const getResponsePlan = perCatalog(({ type, options, enclosed, where }: ResponseSerializer) => {
  for (const member of enclosed) requireView(member, where);
  const page = findPageDefinition(type);
  const choice = parseChoice(options, `${where}:`);
  const chosen = choice.pick !== undefined || choice.omit !== undefined;
  const declared = page?.item ?? type;
  const source = isModelClass(declared) ? generateDto('Dto', declared, options) : declared;
  const whole = requireView(source, where);
  const narrowed = chosen && source === declared;
  const view = narrowed ? narrowView(whole, choice, where) : whole;
  const schema = buildSchemaClass(view, getSchemaName(source) + (narrowed ? buildNameSuffix(choice) : 'Response'));
  if (!page) return { view, schema };
  const fields = [
    { name: 'items', key: 'items', transforms: [], nested: () => view },
    { name: page.beside, key: page.beside, transforms: [] },
  ];
  return { view: { type, fields, trimmed: false }, schema: Paged(schema, { paging: page.paging }) };
});

/** A function decorator may have replaced the handler, but keeps its metadata. */
export function findResponseSerializer(handler: object): ResponseSerializer | undefined {
  return Reflect.getMetadata(RETURNS, handler) as ResponseSerializer | undefined;
}

type Item<T> = T extends { items: (infer Row)[] } & ({ nextCursor: string | null } | { total: number })
  ? PageChoice<T, Row>
  : T;

/** A hand-written class may look like an offset page, and is narrowed from its top. */
type PageChoice<T, Row> = T extends { nextCursor: string | null } ? Row : Row & T;

/** Options of `@Returns`. */
export interface ReturnsOptions<T> {
  /** The fields to send, as a tree or as paths. */
  pick?: RouteChoice<Item<T>>;
  /** The fields to leave out. It wins over `pick`. */
  omit?: RouteChoice<Item<T>>;
}

/**
 * Serializes a route's response and documents it. It takes a DTO, a model (which means its `Dto`) or a hand-written
 * class, alone, in a list or in `Paged()`. `pick` and `omit` narrow it for this route.
 *
 * @example
 * ```ts
 * class ItemsController {
 *   @Get()
 *   @Returns([ItemView])
 *   list() {
 *     return items.find({ as: ItemView });
 *   }
 * }
 * ```
 */
export function Returns<T extends object>(
  dto: Class<T> | readonly [Class<T>],
  options?: ReturnsOptions<T>,
): MethodDecorator;
/**
 * The same for an envelope, which needs no class.
 *
 * @example
 * ```ts
 * class ItemsController {
 *   @Get()
 *   @Returns({ items: [ItemView], itemsCount: Number })
 *   async list() {
 *     return { items: await items.find({ as: ItemView }), itemsCount: await items.count() };
 *   }
 * }
 * ```
 */
export function Returns<Shape extends EnvelopeShape>(
  envelope: Shape | readonly [Shape],
  options?: { pick?: RouteChoice<Envelope<Shape>>; omit?: RouteChoice<Envelope<Shape>> },
): MethodDecorator;
export function Returns(dto: unknown, options: LooseOptions = {}): MethodDecorator {
  return (controller, method, descriptor) => {
    const route = `${controller.constructor.name}.${String(method)}`;
    const content = parseContent(dto, `${route}: @Returns`);
    const unknown = Object.keys(options).find((option) => option !== 'pick' && option !== 'omit');
    if (unknown)
      throw new ModelError(`${route}: @Returns has no option "${unknown}". ${suggestName(unknown, ['pick', 'omit'])}`);
    const handler = descriptor.value as object;
    if (findResponseSerializer(handler)) throw new ModelError(`${route} has @Returns twice. Keep one.`);
    const [type, enclosed] = [
      toClass(content, resolveResponseClass),
      content.kind === 'class' ? [] : listClasses(content),
    ];
    const serializer = new ResponseSerializer(route, type, content.isArray, options, enclosed);
    Reflect.defineMetadata(RETURNS, serializer, handler);
    UseInterceptors(serializer)(controller, method, descriptor);
  };
}
