import { type ArgumentMetadata, BadRequestException, type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { ClassTransformOptions } from 'class-transformer';
import type { ValidationError, ValidatorOptions } from 'class-validator';
import { checkDependency } from '../../dto/dependency-check';
import type { HttpOptions } from '../../dto/http-options';
import type { RequestOptions } from '../../dto/validation/build';
import { flattenErrors, type ValidationResult } from '../../dto/validation/validate';
import { isModelClass } from '../../model/declarations';
import { memoize } from '../../util/memoize';
import { isObject } from '../../util/objects';
import { findValidator, type Validate } from './request-types';

/** The protected members of `ValidationPipe`. */
interface StockPipe {
  readonly validatorOptions: ValidatorOptions;
  readonly transformOptions?: ClassTransformOptions;
  readonly exceptionFactory: (errors: ValidationError[]) => unknown;
}

interface Policy extends RequestOptions {
  readonly createException: (errors: ValidationError[]) => unknown;
}

const badRequest = (errors: ValidationError[]): unknown =>
  new BadRequestException(flattenErrors(errors).map((issue) => issue.message));

function readStockPipe(pipe: ValidationPipe): StockPipe {
  const stock = pipe as unknown as StockPipe;
  checkDependency(
    '@nestjs/common',
    'the options of a ValidationPipe would be ignored',
    () => isObject(stock.validatorOptions) && typeof stock.exceptionFactory === 'function',
  );
  return stock;
}

function buildPolicy({ unknown }: HttpOptions, pipe?: ValidationPipe): Policy {
  const stock = pipe && readStockPipe(pipe);
  const forbidNonWhitelisted = unknown === 'reject' || stock?.validatorOptions.forbidNonWhitelisted;
  return {
    validator: { ...stock?.validatorOptions, forbidNonWhitelisted },
    transformer: stock?.transformOptions,
    createException: stock ? (errors) => stock.exceptionFactory(errors) : badRequest,
  };
}

const refusals = new WeakSet<object>();
const payloads = new WeakSet<object>();

/** Whether the library threw this exception for an invalid request. */
export function isRefusal(exception: object): boolean {
  return refusals.has(exception);
}

/** Keeps the payload of a message from a stock pipe that has `validateCustomDecorators`. */
export function markAsPayload<T>(value: T): T {
  if (isObject(value)) payloads.add(value);
  return value;
}

const validatedBodies = new WeakMap<object, unknown>();

/** What the handler got for a request's body, or for its properties, as with `@Body('item')`. */
export function findValidatedBody(body: unknown): unknown {
  if (!isObject(body) || ArrayBuffer.isView(body)) return undefined;
  const findPart = ([name, part]: [string, object]): [string, unknown] => [name, validatedBodies.get(part)];
  return validatedBodies.get(body) ?? Object.fromEntries(Object.entries(body).map(findPart));
}

function unwrapResult(outcome: ValidationResult | Promise<ValidationResult>, policy: Policy, body?: unknown): unknown {
  if (outcome instanceof Promise) return outcome.then((resolved) => unwrapResult(resolved, policy, body));
  if (isObject(body)) validatedBodies.set(body, outcome.value);
  if (outcome.errors.length === 0) return outcome.value;
  return Promise.resolve(policy.createException([...outcome.errors])).then((exception) => {
    if (isObject(exception)) refusals.add(exception);
    throw exception;
  });
}

/** A subclass with a `transform` of its own is left alone: it works from the DTO's class-validator metadata. */
export function isStockPipe(pipe: unknown): pipe is ValidationPipe {
  const prototype = pipe instanceof ValidationPipe ? (Object.getPrototypeOf(pipe) as ValidationPipe) : undefined;
  return prototype?.transform === ValidationPipe.prototype.transform;
}

/** What the library has validated, with a way to validate the same request under a stricter pipe's options. */
const validated = new WeakMap<object, (pipe: ValidationPipe) => unknown>();

/**
 * Validates parameters whose type is a model or a generated DTO.
 *
 * A stock `ValidationPipe` would do that work again, run users' transforms twice, and under some options change good
 * values. So each one hands these parameters over, and its options are applied here.
 */
export class DtoPipe implements PipeTransform {
  private policy: Policy;
  private replaced = false;
  private followed = false;
  private readonly routePolicy = memoize((pipe: ValidationPipe) => buildPolicy(this.options, pipe));
  private readonly payloadPolicy = memoize((pipe: ValidationPipe) =>
    buildPolicy({ unknown: this.policy.validator.forbidNonWhitelisted ? 'reject' : 'drop' }, pipe),
  );

  constructor(private readonly options: HttpOptions = {}) {
    this.policy = buildPolicy(options);
  }

  transform(value: unknown, metadata: ArgumentMetadata): unknown {
    const validate = this.replaced ? undefined : findParameterValidator(metadata);
    return validate ? this.run(validate, value, metadata) : value;
  }

  /** For `@DtoBody`. */
  run(validate: Validate, given: unknown, { type }: ArgumentMetadata, policy = this.policy): unknown {
    const fromUrl = type === 'query' || type === 'param';
    const result = unwrapResult(validate(given, policy, fromUrl), policy, fromUrl ? undefined : given);
    if (!this.followed) return result;
    const again = (pipe: ValidationPipe): unknown => this.run(validate, given, { type }, this.routePolicy(pipe));
    return Promise.resolve(result).then((value) => (validated.set(value as object, again), value));
  }

  /** For a message. A stock pipe on its handler gives the options, and cannot loosen those of the app. */
  async runPayload(validate: Validate, given: unknown, pipe?: ValidationPipe): Promise<unknown> {
    const policy = pipe ? this.payloadPolicy(pipe) : this.policy;
    return markAsPayload(await unwrapResult(validate(given, policy, false), policy));
  }

  /** The first global stock pipe validates in this pipe's place, so pipes before it still see the raw request. */
  cooperate(global: readonly ValidationPipe[], onRoutes: readonly ValidationPipe[]): void {
    const [first, ...rest] = global;
    const followers = [...rest, ...onRoutes].filter((pipe) => pipe !== first);
    this.followed = followers.length > 0;
    for (const pipe of followers) passValidated(pipe);
    if (!first) return;
    this.replaced = true;
    this.policy = buildPolicy(this.options, first);
    first.transform = async (value: unknown, metadata) => {
      if (validated.has(value as object)) return value;
      const validate = findParameterValidator(metadata);
      return await (validate ? this.run(validate, value, metadata) : stockTransform(first, value, metadata));
    };
    // It may be on a route as well.
    this.followed ||= onRoutes.includes(first);
  }
}

function findParameterValidator({ metatype, type }: ArgumentMetadata): Validate | undefined {
  if (typeof metatype !== 'function' || type === 'custom') return undefined;
  // In `@Param('id', ItemByIdPipe) item: Item` the model is what another pipe will load.
  return type !== 'body' && isModelClass(metatype) ? undefined : findValidator(metatype);
}

export function stockTransform(pipe: ValidationPipe, value: unknown, metadata: ArgumentMetadata): Promise<unknown> {
  if (metadata.type === 'custom' && payloads.has(value as object)) return Promise.resolve(value);
  return ValidationPipe.prototype.transform.call(pipe, value, metadata);
}

function passValidated(pipe: ValidationPipe): void {
  const { forbidNonWhitelisted, groups } = readStockPipe(pipe).validatorOptions;
  pipe.transform = async (value: unknown, metadata) => {
    const again = validated.get(value as object);
    if (!again) return stockTransform(pipe, value, metadata);
    return await (forbidNonWhitelisted || groups?.length ? again(pipe) : value);
  };
}
