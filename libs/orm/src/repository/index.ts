export type { ModelEvent, ModelEventName } from './core/events';
export { Orm } from '../orm/orm';
export type { OrmOptions } from '../orm/options';
export type { RelatedRows } from './relations/related-rows';
export { Repository } from './repository';
export type * from './types';
