export type { Input, Patch } from './inputs';
export type { Instance, Loaded, Result, WithRelations } from './results';
