export type { HttpOptions } from './http-options';
