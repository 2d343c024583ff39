// Which parameter types the library validates, and how.
import { finishClass } from '../../dto/classes';
import { collectGeneratedProperties } from '../../dto/decorators/validator-metadata';
import { generateDto } from '../../dto/factories';
import { finishQuery, validateQuery } from '../../dto/query-string/query-dto';
import { findModelInfo, perCatalog } from '../../dto/tree/catalogs';
import { getFields, getKeyNames, isValue } from '../../dto/tree/model-fields';
import type { RequestOptions } from '../../dto/validation/build';
import { isPlain, type Plain } from '../../dto/validation/property-rules';
import { validateList, validateObject, type ValidationResult } from '../../dto/validation/validate';
import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { Invalid } from '../../model/value-type';

export type Validate = (
  given: unknown,
  options: RequestOptions,
  fromUrl: boolean,
) => ValidationResult | Promise<ValidationResult>;

/** A model stands for its `CreateDto` wherever a request is described. */
export function resolveRequestClass(type: Class): Class {
  return isModelClass(type) ? generateDto('CreateDto', type) : type;
}

/** Undefined for a type that is neither a model nor made from a generated DTO. */
export const findValidator = perCatalog((type: Class): Validate | undefined => {
  if (finishQuery(type)) return (given, options) => validateQuery(type, given ?? {}, options);
  finishClass(type);
  return isModelClass(type) || collectGeneratedProperties(type).size > 0 ? buildObjectValidator(type) : undefined;
});

export function buildObjectValidator(type: Class): Validate {
  const dto = resolveRequestClass(type);
  return (given = {}, options, fromUrl) => {
    const result = validateObject(dto, fromUrl && isPlain(given) ? fromText(dto, given) : given, options);
    return dto === type ? result : mapValue(result, (value) => instantiateModel(type, value as Plain));
  };
}

export function buildListValidator(type: Class): Validate {
  const dto = resolveRequestClass(type);
  return (given, options) => {
    const result = validateList(dto, given, options);
    return dto === type
      ? result
      : mapValue(result, (list) => (list as Plain[]).map((item) => instantiateModel(type, item)));
  };
}

function mapValue(
  result: ValidationResult | Promise<ValidationResult>,
  map: (value: unknown) => unknown,
): ValidationResult | Promise<ValidationResult> {
  if (result instanceof Promise) return result.then((resolved) => mapValue(resolved, map));
  return result.errors.length > 0 ? result : { value: map(result.value), errors: result.errors };
}

/** Instantiates the model for a parameter typed as one: the subclass that was sent, with each to-one as an object. */
function instantiateModel(model: Class, values: Plain): object {
  const info = findModelInfo(model);
  const sent = info?.discriminator && values[info.discriminator.name];
  const subclass = (sent !== undefined && info!.kinds.find((one) => one.discriminatorValue === sent)?.class) || model;
  const instance = new (subclass as new () => Plain)();
  for (const [name, value] of Object.entries(values)) {
    const field = getFields(subclass).get(name);
    const isBareKey = field && !isValue(field) && value !== null && !isPlain(value);
    instance[name] = isBareKey ? { [getKeyNames(field.target())[0]]: value } : value;
  }
  return instance;
}

/** A URL holds only text. A value that does not convert is left as it is, and fails validation as usual. */
function fromText(dto: Class, given: Plain): Plain {
  const converted = { ...given };
  for (const { key, field } of collectGeneratedProperties(dto).values()) {
    const column = isValue(field) ? field : getFields(field.target()).get(getKeyNames(field.target())[0]);
    if (!column || !isValue(column)) continue;
    const { type } = column;
    const read = (text: unknown, from = type): unknown => {
      const value = typeof text === 'string' ? from.fromText(text) : text;
      return value instanceof Invalid ? text : value;
    };
    const sent = given[key];
    if (Array.isArray(sent)) converted[key] = sent.map((item) => read(item, type.item));
    else if (typeof sent === 'string') converted[key] = read(sent);
  }
  return converted;
}
