export { CrudController } from './crud-controller';
export type { CrudClass, CrudOptions, CrudRoute } from './types';
