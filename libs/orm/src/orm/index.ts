export { Orm } from './orm';
export type { OrmOptions } from './options';
