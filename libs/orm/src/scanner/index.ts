export type { Catalog, Field, ModelInfo } from '../metadata/catalog';
export type { Naming } from './naming';
export { scanModels, type ScanOptions } from './scan-models';
