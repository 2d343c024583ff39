// Which parameter types the library validates, and how.
import { finishClass } from '../../dto/classes';
import { generatedPropertiesOf } from '../../dto/decorators/validator-metadata';
import { generate } from '../../dto/factories';
import { finishQuery, validateQuery } from '../../dto/query-string/query-dto';
import { perCatalog, scanned } from '../../dto/tree/catalogs';
import { fieldsOf, isValue, keyNamesOf } from '../../dto/tree/model-fields';
import type { RequestOptions } from '../../dto/validation/build';
import { isPlain, type Plain } from '../../dto/validation/property-rules';
import { validateList, validateObject, type Verdict } from '../../dto/validation/validate';
import { isModelClass } from '../../model/declarations';
import type { Class } from '../../model/markers';
import { Invalid } from '../../model/value-type';

export type Validate = (given: unknown, options: RequestOptions, fromUrl: boolean) => Verdict | Promise<Verdict>;

/** A model stands for its `CreateDto` wherever a request is described. */
export function requestClassOf(type: Class): Class {
  return isModelClass(type) ? generate('CreateDto', type) : type;
}

/** Undefined for a type that is neither a model nor made from a generated DTO. */
export const validatorOf = perCatalog((type: Class): Validate | undefined => {
  if (finishQuery(type)) return (given, options) => validateQuery(type, given ?? {}, options);
  finishClass(type);
  return isModelClass(type) || generatedPropertiesOf(type).size > 0 ? objectValidator(type) : undefined;
});

export function objectValidator(type: Class): Validate {
  const dto = requestClassOf(type);
  return (given = {}, options, fromUrl) => {
    const verdict = validateObject(dto, fromUrl && isPlain(given) ? fromText(dto, given) : given, options);
    return dto === type ? verdict : mapValue(verdict, (value) => instanceOf(type, value as Plain));
  };
}

export function listValidator(type: Class): Validate {
  const dto = requestClassOf(type);
  return (given, options) => {
    const verdict = validateList(dto, given, options);
    return dto === type
      ? verdict
      : mapValue(verdict, (list) => (list as Plain[]).map((item) => instanceOf(type, item)));
  };
}

function mapValue(verdict: Verdict | Promise<Verdict>, map: (value: unknown) => unknown): Verdict | Promise<Verdict> {
  if (verdict instanceof Promise) return verdict.then((settled) => mapValue(settled, map));
  return verdict.errors.length > 0 ? verdict : { value: map(verdict.value), errors: verdict.errors };
}

/** A handler that names a model gets one: of the subclass that was sent, and with each to-one as an object. */
function instanceOf(model: Class, values: Plain): object {
  const info = scanned(model);
  const sent = info?.discriminator && values[info.discriminator.name];
  const kind = (sent !== undefined && info!.kinds.find((one) => one.discriminatorValue === sent)?.class) || model;
  const instance = new (kind as new () => Plain)();
  for (const [name, value] of Object.entries(values)) {
    const field = fieldsOf(kind).get(name);
    const isBareKey = field && !isValue(field) && value !== null && !isPlain(value);
    instance[name] = isBareKey ? { [keyNamesOf(field.target())[0]]: value } : value;
  }
  return instance;
}

/** A URL holds only text. What does not convert stays, and is refused with the usual message. */
function fromText(dto: Class, given: Plain): Plain {
  const converted = { ...given };
  for (const { key, field } of generatedPropertiesOf(dto).values()) {
    const column = isValue(field) ? field : fieldsOf(field.target()).get(keyNamesOf(field.target())[0]);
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
