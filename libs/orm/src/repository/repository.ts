/* eslint-disable @typescript-eslint/no-explicit-any -- loose signatures */
import { aggregate, aggregateOne } from './aggregating';
import { deleteMany, deleteOne } from './deleting';
import { create } from './inserting';
import { Links } from './linking';
import { load } from './loading';
import { page } from './paging';
import * as reading from './reading';
import { reencrypt } from './reencrypting';
import { RelatedRows } from './related-rows';
import type { Context } from './runtime';
import { updateMany } from './updating';
import * as writing from './writing';

/** Reads and writes the rows of one model. */
export class Repository<T extends object = object> {
  /** @internal Assigned after construction, so that a subclass can have a constructor of its own. */
  context!: Context;

  create(input?: object): T {
    return create(this.context, input) as T;
  }
  insert(input: object, options?: object): Promise<any> {
    return writing.insert(this.context, input, options);
  }
  save(instance: object, options?: object): Promise<any> {
    return writing.save(this.context, instance, options);
  }
  upsert(input: object, options?: object): Promise<any> {
    return writing.upsert(this.context, input, options);
  }
  getOrCreate(where: object, defaults?: object, options?: object): Promise<[any, boolean]> {
    return writing.getOrCreate(this.context, where, defaults, options);
  }
  update(key: unknown, patch: object, options?: object): Promise<any> {
    return writing.update(this.context, key, patch, options);
  }
  updateMany(where: unknown, patch: object, options?: object): Promise<number> {
    return updateMany(this.context, where, patch, options);
  }
  delete(key: unknown, options?: object): Promise<void> {
    return deleteOne(this.context, key, options);
  }
  deleteMany(where: unknown, options?: object): Promise<number> {
    return deleteMany(this.context, where, options);
  }
  restore(key: unknown, options?: object): Promise<any> {
    return writing.restore(this.context, key, options);
  }
  reencrypt(): Promise<number> {
    return reencrypt(this.context);
  }
  get(key: unknown, options?: object): Promise<any> {
    return reading.get(this.context, key, options);
  }
  find(options?: object): Promise<any[]> {
    return reading.find(this.context, options);
  }
  findOne(options?: object): Promise<any> {
    return reading.findOne(this.context, 'findOne', options);
  }
  first(options?: object): Promise<any> {
    return reading.findOne(this.context, 'first', options);
  }
  last(options?: object): Promise<any> {
    return reading.findOne(this.context, 'last', options);
  }
  findOneOrFail(options?: object): Promise<any> {
    return reading.findOneOrFail(this.context, options);
  }
  findAndCount(options?: object): Promise<[any[], number]> {
    return reading.findAndCount(this.context, options);
  }
  count(options?: object): Promise<number> {
    return reading.count(this.context, options);
  }
  exists(options?: object): Promise<boolean> {
    return reading.exists(this.context, options);
  }
  page(options?: object): Promise<{ items: any[]; nextCursor: string | null }> {
    return page(this.context, options);
  }
  stream(options?: object): AsyncGenerator<any, void> {
    return reading.stream(this.context, options);
  }
  load(instances: object, relations?: unknown, options?: object): Promise<any> {
    return load(this.context, instances, relations, options);
  }
  sum(field: string, options?: object): Promise<any> {
    return aggregateOne(this.context, 'sum', field, options);
  }
  avg(field: string, options?: object): Promise<any> {
    return aggregateOne(this.context, 'avg', field, options);
  }
  min(field: string, options?: object): Promise<any> {
    return aggregateOne(this.context, 'min', field, options);
  }
  max(field: string, options?: object): Promise<any> {
    return aggregateOne(this.context, 'max', field, options);
  }
  aggregate(options: object): Promise<any[]> {
    return aggregate(this.context, options);
  }
  related(owner: unknown, field: string): RelatedRows {
    return new RelatedRows(new Links(this.context, owner, field));
  }
}
