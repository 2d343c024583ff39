export type { Catalog, Field, ModelInfo } from './catalog';
