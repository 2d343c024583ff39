// The DTO of a body may hold the parent, which the URL gives. A client then need not send it, and cannot change it.
import type { NestInterceptor } from '@nestjs/common';
import { ensureDocumented, getVariantClasses } from '../../dto/classes';
import {
  documentedNames,
  documentProperty,
  documentVariants,
  findDocumentation,
  getSchemaName,
  setDocumentedNames,
  withDefaultName,
} from '../../dto/decorators/swagger-storage';
import { collectGeneratedProperties } from '../../dto/decorators/validator-metadata';
import type { Property } from '../../dto/tree/node';
import { isPlain } from '../../dto/validation/property-rules';
import type { Class } from '../../model/markers';
import { upperFirst } from '../../util/strings';
import type { HttpRequest } from './current-request';
import type { Resource } from './resource';
import { readUrlKey } from './url-keys';

export function listParentProperties(dto: Class, { parentFields }: Resource): Property[] {
  return parentFields.flatMap(({ name }) => collectGeneratedProperties(dto).get(name) ?? []);
}

/** Puts the URL's values in the body before it is validated. */
export function createParentFiller({ model, parentFields }: Resource, held: readonly Property[]): NestInterceptor {
  return {
    intercept(context, next) {
      const request = context.switchToHttp().getRequest<HttpRequest>();
      const { body = {}, params } = request;
      const given = held.map(({ name, key }) => {
        const field = parentFields.filter((one) => one.name === name);
        return [key, readUrlKey(model, field, params)] as const;
      });
      if (isPlain(body) && !ArrayBuffer.isView(body)) request.body = { ...body, ...Object.fromEntries(given) };
      return next.handle();
    },
  };
}

/** A copy of the DTO's schema without those properties. */
export function documentWithout(dto: Class, held: readonly Property[]): Class {
  const name = `${getSchemaName(ensureDocumented(dto))}Without${upperFirst(held[0].name)}`;
  const copy = withDefaultName(class {}, name);
  const names = documentedNames(dto).filter((one) => !held.some((property) => property.name === one));
  for (const one of names) documentProperty(copy, one, findDocumentation(dto, one)!);
  setDocumentedNames(copy, names);
  const found = getVariantClasses(dto);
  if (!found) return copy;
  const variants = new Map([...found.classes].map(([value, variant]) => [value, documentWithout(variant, held)]));
  documentVariants(copy, {}, { key: found.discriminator.key, variants, optional: false });
  return copy;
}
