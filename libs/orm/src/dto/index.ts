export type { Envelope, EnvelopeShape } from './envelope';
export { CreateDto, Dto, ResponseDto, UpdateDto } from './factories';
export type { HttpOptions } from './http-options';
export { Paged } from './paged';
export { QueryDto } from './query-string/query-dto';
export type { OffsetQueryOf, Paging, QueryOf, QueryOptions } from './query-types';
export { serialize, type Serialized, type SerializedAs } from './serialization/to-response';
export type { StandardSchema } from './standard-schema';
export type { DtoClass, DtoOptions, DtoShape, TwoWayDtoClass } from './types';
