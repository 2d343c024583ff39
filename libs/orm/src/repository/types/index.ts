export type { ExtremeOf, Group, SumOf } from './aggregates';
export type { Changes, Input, Patch } from './inputs';
export type { PageOptions } from './options';
export type { Instance, Loaded, Narrowed, Page, Result, WithRelations } from './results';
