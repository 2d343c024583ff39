import { type ArgumentMetadata, BadRequestException, type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { ClassTransformOptions } from 'class-transformer';
import type { ValidationError, ValidatorOptions } from 'class-validator';
import type { HttpOptions } from '../../dto/http-options';
import type { RequestOptions } from '../../dto/validation/build';
import { flattenErrors, type ValidationResult } from '../../dto/validation/validate';
import { isModelClass } from '../../model/declarations';
import { memoize } from '../../util/memoize';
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

function buildPolicy({ unknown }: HttpOptions, pipe?: ValidationPipe): Policy {
  const stock = pipe as StockPipe | undefined;
  const forbidNonWhitelisted = unknown === 'reject' || stock?.validatorOptions.forbidNonWhitelisted;
  return {
    validator: { ...stock?.validatorOptions, forbidNonWhitelisted },
    transformer: stock?.transformOptions,
    createException: stock ? (errors) => stock.exceptionFactory(errors) : badRequest,
  };
}

function unwrapResult(outcome: ValidationResult | Promise<ValidationResult>, policy: Policy): unknown {
  if (outcome instanceof Promise) return outcome.then((resolved) => unwrapResult(resolved, policy));
  if (outcome.errors.length === 0) return outcome.value;
  return Promise.resolve(policy.createException([...outcome.errors])).then((exception) => {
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
    const result = unwrapResult(validate(given, policy, fromUrl), policy);
    if (!this.followed) return result;
    const again = (pipe: ValidationPipe): unknown => this.run(validate, given, { type }, this.routePolicy(pipe));
    return Promise.resolve(result).then((value) => (validated.set(value as object, again), value));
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

function stockTransform(pipe: ValidationPipe, value: unknown, metadata: ArgumentMetadata): Promise<unknown> {
  return ValidationPipe.prototype.transform.call(pipe, value, metadata);
}

function passValidated(pipe: ValidationPipe): void {
  const { forbidNonWhitelisted, groups } = (pipe as unknown as StockPipe).validatorOptions;
  pipe.transform = async (value: unknown, metadata) => {
    const again = validated.get(value as object);
    if (!again) return stockTransform(pipe, value, metadata);
    return await (forbidNonWhitelisted || groups?.length ? again(pipe) : value);
  };
}
