export type { ModelEvent, ModelEventName } from './core/events';
export type { LinkChanges, RelatedRows } from './relations/related-rows';
export { Repository } from './repository';
export type * from './types';
