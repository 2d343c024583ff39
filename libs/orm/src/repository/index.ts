export type { ModelEvent, ModelEventName } from './events';
export { Orm } from './orm';
export type { OrmOptions } from './orm-options';
export type { RelatedRows } from './related-rows';
export { Repository } from './repository';
export type * from './types';
