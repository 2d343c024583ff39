export type { AggregateOptions, ExtremeOf, FilterOptions, Group, SumOf } from './aggregates';
export type { Changes, Input, NestedChanges, NestedPatch, Patch, SqlChanges, SqlPatch } from './inputs';
export type {
  DeleteManyOptions,
  DeleteOptions,
  ListOptions,
  PageOptions,
  StreamOptions,
  UpdateManyOptions,
  UpsertOptions,
} from './options';
export type { Instance, Loaded, Narrowed, OffsetPage, Page, Result, WithRelations } from './results';
