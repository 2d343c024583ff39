import { type ArgumentMetadata, Body, Inject, mixin, type PipeTransform } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import { ApiBody } from '@nestjs/swagger';
import { ensureDocumented } from '../../dto/classes';
import { ModelError } from '../../errors';
import type { Class } from '../../model/markers';
import { DtoPipe } from './dto-pipe';
import { buildListValidator, buildObjectValidator, resolveRequestClass } from './request-types';
import { PARAMETER_TYPES } from './routes';

const bodyPipes = new WeakSet<object>();

export function isDtoBodyPipe(pipe: unknown): boolean {
  return bodyPipes.has(pipe as object);
}

/**
 * `@Body()` that is told its type: for a list, `@DtoBody([CreateItem])`, or where the compiler emits no parameter
 * types. It validates and documents the body. The class may be a DTO, a model or a hand-written one.
 */
export function DtoBody(dto: Class | readonly [Class]): ParameterDecorator {
  return (controller, method, index) => {
    const isArray = Array.isArray(dto);
    const type = (isArray ? (dto as readonly Class[])[0] : dto) as Class;
    if (typeof type !== 'function' || method === undefined) {
      const where = `${controller.constructor.name}.${String(method)}`;
      throw new ModelError(`${where}: @DtoBody takes a class, or a list of one class, but got ${String(type)}.`);
    }
    const validate = isArray ? buildListValidator(type) : buildObjectValidator(type);

    class DtoBodyPipe implements PipeTransform {
      private pipe?: DtoPipe;

      constructor(@Inject(ApplicationConfig) private readonly config: ApplicationConfig) {}

      transform(value: unknown, metadata: ArgumentMetadata): unknown {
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
    const schema = (): Class => ensureDocumented(resolveRequestClass(type));
    ApiBody({ type: () => (isArray ? [schema()] : schema()) })(controller, method, descriptor);
  };
}
