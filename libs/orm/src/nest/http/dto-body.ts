import type { IncomingHttpHeaders } from 'node:http';
import {
  type ArgumentMetadata,
  Body,
  Inject,
  mixin,
  type NestInterceptor,
  type PipeTransform,
  UseInterceptors,
} from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { ApiBody } from '@nestjs/swagger';
import { ensureDocumented } from '../../dto/classes';
import { type EnvelopeShape, parseContent, toClass } from '../../dto/envelope';
import { ModelError } from '../../errors';
import type { Class } from '../../model/markers';
import { aBoolean, checkOptions } from '../../util/option-rules';
import { DtoPipe } from './dto-pipe';
import { buildBodyValidator } from './envelope-validator';
import { resolveRequestClass } from './request-types';
import { PARAMETER_TYPES } from './routes';

const bodyPipes = new WeakSet<object>();

export function isDtoBodyPipe(pipe: unknown): boolean {
  return bodyPipes.has(pipe as object);
}

/** Options of `@DtoBody`. */
export interface DtoBodyOptions {
  /** Accepts a request without a body, for which the handler gets `undefined`. */
  optional?: boolean;
}

/** Express reads an empty body as `{}` if it is declared to be JSON. */
const emptyBodyRemover: NestInterceptor = {
  intercept(context, next) {
    const request = context.switchToHttp().getRequest<{ body?: unknown; headers: IncomingHttpHeaders }>();
    if (context.getType() === 'http' && request.headers['content-length'] === '0') request.body = undefined;
    return next.handle();
  },
};

/**
 * `@Body()` that is told its type: for a list, an envelope, or where the compiler emits no parameter types. It
 * validates and documents the body. A class may be a DTO, a model or a hand-written one.
 *
 * @example
 * ```ts
 * class ItemsController {
 *   createMany(@DtoBody([CreateItem]) items: CreateItem[]) {}
 *   create(@DtoBody({ item: CreateItem }) { item }: { item: CreateItem }) {}
 * }
 * ```
 */
export function DtoBody(
  dto: Class | readonly [Class] | EnvelopeShape | readonly [EnvelopeShape],
  options: DtoBodyOptions = {},
): ParameterDecorator {
  return (controller, method, index) => {
    const where = `${controller.constructor.name}.${String(method)}: @DtoBody`;
    const content = parseContent(dto, where);
    if (method === undefined) throw new ModelError(`${where} belongs on a parameter of a method.`);
    checkOptions(options, { optional: aBoolean }, where);
    const { optional = false } = options;
    const validate = buildBodyValidator(content);

    class DtoBodyPipe implements PipeTransform {
      private pipe?: DtoPipe;

      constructor(@Inject(ApplicationConfig) private readonly config: ApplicationConfig) {}

      transform(value: unknown, metadata: ArgumentMetadata): unknown {
        if (optional && value === undefined) return undefined;
        this.pipe ??= this.config.getGlobalPipes().find((pipe) => pipe instanceof DtoPipe) ?? new DtoPipe();
        return this.pipe.run(validate, value, metadata);
      }
    }
    bodyPipes.add(mixin(DtoBodyPipe));

    // Global pipes run first. With no type to go by, they leave the body to this one.
    const emitted = Reflect.getOwnMetadata(PARAMETER_TYPES, controller, method) as unknown[] | undefined;
    if (emitted) emitted[index] = Object;
    Body(DtoBodyPipe)(controller, method, index);
    const descriptor = Object.getOwnPropertyDescriptor(controller, method)!;
    if (optional) UseInterceptors(emptyBodyRemover)(controller, method, descriptor);
    const type = toClass(content, resolveRequestClass);
    const schema = (): Class => ensureDocumented(resolveRequestClass(type));
    ApiBody({ type: () => (content.isArray ? [schema()] : schema()), required: !optional })(
      controller,
      method,
      descriptor,
    );
  };
}
